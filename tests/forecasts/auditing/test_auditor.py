from dataclasses import astuple

import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn.isotonic import IsotonicRegression

import pyomo_pcal as pcal

FIVE = {"score": [0.25, 0.25, 0.55, 0.75, 0.75], "outcome": [0, 0, 1, 1, 1]}


def made_up(seed, rows=500, digits=2):
    rng = np.random.default_rng(seed)
    score = rng.random(rows).round(digits)
    return {"score": score, "outcome": (rng.random(rows) < score**1.5).astype(int), "w": rng.integers(0, 4, rows)}


@pytest.mark.parametrize(
    ("norm", "ece"), [(1, 0.29), (3, (0.4 * 0.25**3 + 0.6 * (0.95 / 3) ** 3) ** (1 / 3)), ("inf", 0.95 / 3)]
)
def test_ece_by_hand(norm, ece):
    assert pcal.audit(FIVE, bins=2, norm=norm).ece == pytest.approx(ece)


@pytest.mark.parametrize("count", [1, 3, 10, 49, 100, 997])
def test_a_score_on_an_edge_opens_its_bin(count):
    edges = np.arange(count + 1) / count
    scores = np.concatenate([edges, np.nextafter(edges[1:], 0)])
    rows = pcal.audit(score=scores, outcome=np.ones(len(scores)), bins=count, resamples=0).bins.rows
    assert rows.tolist() == [2] * (count - 1) + [3]


def test_quantiles_keep_ties_together():
    bins = pcal.audit(score=[0.1] * 6 + [0.2, 0.3, 1, 1], outcome=[0] * 10, bins="quantile:5").bins
    assert (bins.score_low.tolist(), bins.rows.tolist()) == ([0, 0.2, 1], [6, 2, 2])
    assert pcal.audit(made_up(0, digits=12), bins="quantile:100").bins.rows.tolist() == [5] * 100


@pytest.mark.parametrize("bins", [10, "quantile:7", "isotonic", "distinct"])
def test_a_weight_counts_as_repeated_rows(bins):
    table = made_up(1)
    weighted = pcal.audit(table, weight="w", bins=bins, resamples=0)
    repeated = pcal.audit({name: values.repeat(table["w"]) for name, values in table.items()}, bins=bins, resamples=0)
    assert weighted.ece == pytest.approx(repeated.ece)
    assert astuple(weighted.brier) == pytest.approx(astuple(repeated.brier))


@pytest.mark.parametrize("seed", range(6))
def test_the_decomposition_matches_scikit_learn(seed):
    table = made_up(seed, rows=[1, 2, 9, 50, 500, 500][seed], digits=1 + seed % 3)
    score, outcome = table["score"], table["outcome"]
    brier = np.mean((score - outcome) ** 2)
    best = np.mean((IsotonicRegression().fit_transform(score, outcome) - outcome) ** 2)
    assert astuple(pcal.audit(table).brier) == pytest.approx((brier, brier - best, outcome.var() - best, outcome.var()))


def test_overlapping_groups_match_audits_of_their_rows():
    table = made_up(2)
    groups = {"odd": np.arange(500) % 2 == 1, "w": table["w"]}
    result = pcal.audit(table, groups=groups, norm=2)
    members = {"odd=true": groups["odd"], "odd=false": ~groups["odd"]} | {f"w={w}": table["w"] == w for w in range(4)}
    expected = {
        name: pcal.audit(score=table["score"][rows], outcome=table["outcome"][rows], norm=2, resamples=0).ece
        for name, rows in members.items()
    }
    assert {name: group.ece for name, group in result.groups.items()} == pytest.approx(expected)
    assert result.worst_group == max(expected, key=expected.get)


def test_distinct_scores_warn_when_each_stands_alone():
    with pytest.warns(pcal.PcalWarning, match="nearly every score is distinct"):
        pcal.audit(made_up(3, digits=12), bins="distinct", resamples=0)


def test_debiased_l2_and_binomial_bars_by_hand():
    result = pcal.audit(score=[0.1] * 10, outcome=[1] * 6 + [0] * 4)
    assert result.debiased_l2 == pytest.approx((0.5**2 - 0.24 / 9) ** 0.5)
    assert (*result.bins.outcome_low, *result.bins.outcome_high) == pytest.approx(binomtest(6, 10).proportion_ci())


@pytest.mark.parametrize("rows", [1000, 10_000])
def test_the_interval_is_under_twice_the_normal_approximation(rows):
    table = {"score": np.full(rows, 0.2), "outcome": np.arange(rows) % 2}
    low, high = pcal.audit(table).interval
    normal = 1.96 * 0.5 / rows**0.5
    assert min(0.3 - low, high - 0.3) > normal
    assert high - low < 4 * normal
    assert pcal.audit(table).overall == pcal.audit(table).overall


def test_payoffs_and_regret_by_hand():
    court = {"actions": ["=acquit", "convict"], "agent_utility": [[1, 0], [0, 1]], "principal_utility": [0, 1]}
    table = {"score": [0.5, 0.5, 0.5, 0.1], "outcome": [0, 0, 1, 0], "did": ["'=acquit"] * 4}
    assert astuple(pcal.audit(table, utilities=court).payoffs) == pytest.approx((0.75, 0.5, 0.25))
    assert astuple(pcal.audit(table, utilities=court, action="did").payoffs) == pytest.approx((0, 0.75, 0))
