import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import pyomo_pcal as pcal
from pyomo_pcal.forecasts.sample import load_sample

STORM = DATA / "tables" / "storm.dat"
COUNTED = pd.DataFrame(
    {
        "score": [0.2, 0.2, 0.8, 0.8, 0.5],
        "outcome": [0, 1, 0, 1, 1],
        "side": list("abaab"),
        "w": [1, 2, 3, 1, 9],
        "n": [7000, 3000, 3000, 7000, 0],
    }
)
REPEATED = COUNTED.loc[COUNTED.index.repeat(COUNTED["n"])]


@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize("bins", [10, "quantile:2", "isotonic", "distinct"])
def test_a_count_is_that_many_rows(bins, weight):
    options = {"bins": bins, "weight": weight, "groups": "side"}
    counted, repeated = pcal.audit(COUNTED, count="n", **options), pcal.audit(REPEATED, **options)
    assert (counted.rows, counted.groups["side=b"].rows) == (20000, 3000)
    assert (counted.ece, counted.debiased_l2) == pytest.approx((repeated.ece, repeated.debiased_l2))
    assert counted.brier.score == pytest.approx(repeated.brier.score)
    assert counted.bins.outcome_low == pytest.approx(repeated.bins.outcome_low)
    assert counted.interval == pytest.approx(repeated.interval, abs=0.002)


def test_counts_carry_a_promise():
    options = {"utilities": STORM, "budget": 0.1, "confidence": 0.9}
    assert pcal.build(COUNTED, count="n", **options).budget == pytest.approx(pcal.build(REPEATED, **options).budget)


def test_a_rate_is_the_share_of_cases_that_are_1():
    rates = pcal.audit(score=[0.2, 0.8], outcome=[0.3, 0.7], count=[10000, 10000])
    assert rates.brier.score == pytest.approx(pcal.audit(REPEATED).brier.score)
    with pytest.warns(pcal.PcalWarning, match="ties.*1 of 10 rows"):
        assert pcal.audit(score=[0.2], outcome=[0.33], count=[10]).ece == pytest.approx(0.13)


@pytest.mark.parametrize("count", [[1, 1], [2, 0], [500, 10**12]])
def test_a_split_deals_out_cases(count):
    sample = load_sample(None, score=[0.2, 0.8], outcome=[0, 1], count=count)
    for seed in range(10):
        part, rest = sample.split(0.25, np.random.default_rng(seed))
        assert part.cases + rest.cases == sum(count)
        assert part.cases == pytest.approx(max(sum(count) / 4, 1), rel=1e-3)
        assert not part.has_weights
        assert part.weight == pytest.approx(part.count)


@pytest.mark.parametrize(
    ("count", "cause"),
    [([1, 1.5], "row 1.*whole number"), ([-1, 1], "at least 0"), ([0, 0], "every count is 0"), ([1, 1e30], "add up")],
)
def test_bad_counts(count, cause):
    with pytest.raises(pcal.InputError, match=cause):
        pcal.audit(score=[0.2, 0.8], outcome=[0, 1], count=count)
