import io
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import DATA

import pyomo_pcal as pcal
from pyomo_pcal.forecasts.sample.rows import load_sample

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
    with pytest.warns(pcal.PcalWarning, match="not a whole number of cases in 1 of the table's 2 rows"):
        assert pcal.audit(score=[0.2, 0.5], outcome=[0.33, 0.5], count=[10, 10]).ece == pytest.approx(0.065)


def test_a_number_of_successes_is_refused_with_advice_to_divide_it():
    with pytest.raises(pcal.InputError, match=r"'outcome' is '2'; with count=.*divide"):
        pcal.audit(score=[0.2, 0.8], outcome=[2, 8], count=[10, 10])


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


@pytest.mark.parametrize(
    ("outcome", "positive", "meant"),
    [
        ([1, 1], "true", [1, 1]),
        ([True, True], 1, [1, 1]),
        (["Y", "N"], True, [1, 0]),
        (["yes", "1", "no"], "true", [1, 1, 0]),
        ([0, 0], "false", [1, 1]),
        ([-1, 1], False, [1, 0]),
        (["2.0e+00", "1.0e+00"], 2, [1, 0]),
        (["t", "y"], "y", [0, 1]),
    ],
)
def test_positive_goes_by_meaning(outcome, positive, meant):
    assert load_sample(None, score=[0.5] * len(meant), outcome=outcome, positive=positive).outcome.tolist() == meant


@pytest.mark.parametrize("dtype", [object, "Float32", "Float64", "string", "category", "double[pyarrow]"])
def test_pandas_missing_values(dtype):
    score = pd.Series([0.7, pd.NA, 0.3, 0.1], dtype=dtype)
    ids = pd.array([2**60 + 1, 1, 2**60 + 2, pd.NA], dtype="Int64")
    for given in (score, score.array, score.to_numpy(), list(score)):
        with pytest.warns(pcal.PcalWarning, match="2 rows have a missing value"):
            sample = load_sample(None, score=given, outcome=[True, pd.NA, False, 1], groups=ids, drop_missing=True)
        assert (sample.score, sample.outcome.tolist()) == (pytest.approx([0.7, 0.3]), [1, 0])
        assert len(set(sample.groups[0].codes)) == 2


def test_only_a_reordered_index_draws_a_warning():
    backwards = COUNTED[::-1]
    for table, columns in [
        (backwards, {"outcome": COUNTED["outcome"]}),
        (COUNTED, {"groups": backwards[["side"]]}),
        (None, {"score": backwards["score"], "outcome": COUNTED["outcome"]}),
        ({"score": backwards["score"], "outcome": COUNTED["outcome"]}, {}),
    ]:
        with pytest.warns(pcal.PcalWarning, match=r"index .* another order"):
            pcal.audit(table, **columns)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pcal.audit(backwards, outcome=backwards["outcome"])
        pcal.audit(COUNTED[2:], outcome=pd.Series([0, 1, 1]))


def test_spellings_of_a_missing_value():
    content = "score;outcome;side\n0,2;1;a\n-999,0;1;a\n0,3;VOID;a\n0,4;0;-999\n"
    with pytest.warns(pcal.PcalWarning, match="3 rows have a missing value"):
        assert pcal.audit(io.StringIO(content), groups="side", missing=[-999, "void"], drop_missing=True).rows == 1
    with pytest.raises(pcal.InputError, match=r"missing value.*drop_missing="):
        pcal.audit(score=np.float32([0.2, -0.01]), outcome=[0, 1], missing=-0.01)


def test_missing_cells_are_a_group_on_request_and_stay_one():
    table = REPEATED.assign(side=REPEATED["side"].where(REPEATED["side"] == "a"))
    assert pcal.audit(table, groups="side", missing_group=True).groups["side=(missing)"].rows == 3000
    solution = pcal.solve(pcal.build(table, utilities=STORM, groups="side", missing_group=True))
    assert pcal.apply(solution, table)["prediction"].notna().all()
    assert pcal.evaluate(solution, table, utilities=STORM).fallback_rows == 0
    blank_rows = io.StringIO("score,outcome,side\n0.2,1,a\n,,\n")
    sample = load_sample(blank_rows, score="score", outcome="outcome", groups="side", missing_group=True)
    assert sample.groups[0].values == ["a"]


@pytest.mark.parametrize("twin", ["NEW YORK", "New\xa0York", "New York.", "Ｎew York"])
def test_groups_that_look_alike_draw_a_warning(twin):
    with pytest.warns(pcal.PcalWarning, match="look alike"):
        assert len(pcal.audit(score=[0.2, 0.3], outcome=[0, 1], groups={"city": ["New York", twin]}).groups) == 2


@pytest.mark.filterwarnings("ignore:the predictor is random")
def test_apply_gives_back_a_table_of_the_same_kind():
    solution = pcal.solve(pcal.build(COUNTED, count="n", utilities=STORM))
    expected = pcal.apply(solution, COUNTED[:4])["action"].tolist()
    assert pcal.apply(solution, pa.Table.from_pandas(COUNTED[:4]))["action"].to_pylist() == expected
    assert pcal.apply(solution, io.StringIO(COUNTED[:4].to_csv()))["action"].to_list() == expected


def test_a_missing_outcome_is_noticed_though_its_column_is_a_group_too():
    with pytest.raises(pcal.InputError, match="missing value"):
        pcal.audit(io.StringIO("score,outcome\n0.2,1\n0.3,NA\n"), groups="outcome")


def test_an_estimator_takes_two_nullable_columns():
    X = pd.DataFrame({"no": 1 - REPEATED["score"], "yes": REPEATED["score"]}, dtype="Float64")
    fitted = [pcal.PostProcessor(STORM).fit(given, REPEATED["outcome"]) for given in (X, REPEATED["score"])]
    assert fitted[0].solution_.payoff == pytest.approx(fitted[1].solution_.payoff)


def test_an_empty_group_cell_is_told_of_the_option_that_keeps_it():
    with pytest.raises(pcal.InputError, match="make a group of them with missing_group="):
        pcal.audit(score=[0.2, 0.3], outcome=[0, 1], groups={"side": ["a", None]})
