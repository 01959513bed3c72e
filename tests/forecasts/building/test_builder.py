import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import DATA
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

import pyomo_pcal as pcal
from pyomo_pcal.problem.norms import calibration_error

STORM = DATA / "tables" / "storm.dat"
SCORES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
MASS, THETA = np.array([0.3, 0.25, 0.2, 0.15, 0.1]), SCORES**1.2


def made_up(seed, rows=4000):
    rng = np.random.default_rng(seed)
    at = rng.choice(5, rows, p=MASS)
    return {
        "score": SCORES[at],
        "outcome": (rng.random(rows) < THETA[at]).astype(int),
        "side": rng.integers(2, size=rows),
    }


def true_ece(solution, events=slice(None)):
    sends = solution.probabilities[events]
    mass = MASS @ sends
    return calibration_error(
        mass, solution.predictions - (MASS * THETA) @ sends / np.maximum(mass, 1e-300), solution.norm
    )


def test_events_follow_bins_and_groups():
    table = {"score": [0.1, 0.2, 0.9, 0.8], "outcome": [0, 1, 1, 0], "g": ["a", "a", "a", "b"], "w": [3, 1, 2, 2]}
    with pytest.warns(pcal.PcalWarning, match="fewer than 30 rows.*3 of 3"):
        instance = pcal.build(table, utilities=STORM, bins=2, groups="g", weight="w", group_budget={"g=b": 0.2})
    assert list(instance.events) == ["0-0.5 g=a", "0.5-1 g=a", "0.5-1 g=b"]
    assert (*instance.prior, *instance.theta) == pytest.approx([0.5, 0.25, 0.25, 0.25, 1, 0])
    assert [(group.members.tolist(), group.budget) for group in instance.groups] == [([0, 1], 0.03), ([2], 0.2)]


def test_a_table_of_events_loads_directly_and_applies_by_name():
    table = {"Event": ["a", "b"], "prior": [30, 10], "theta": ["10%", "90%"], "work": [1, 2], "utility_cover": [3, 4]}
    with pytest.raises(pcal.InputError, match="utility for 'close'"):
        pcal.build(table, utilities=STORM)
    instance = pcal.build(table | {"close": [5, 6]}, utilities=STORM)
    assert (instance.prior.tolist(), instance.utility.tolist()) == ([0.75, 0.25], [[1, 3, 5], [2, 4, 6]])
    with pytest.warns(pcal.PcalWarning, match="1 of 2 rows are in an unknown event"):
        assert pcal.apply(pcal.solve(instance), {"event": ["b", "z"]})["prediction"][1] == pytest.approx(0.3)


@pytest.mark.parametrize("norm", [1, 2, "inf"])
def test_the_promise_holds_where_the_plain_budget_fails(norm):
    kept = {None: 0, 0.9: 0}
    for seed in range(10):
        for confidence in kept:
            options = {"budget": 0.1, "norm": norm, "bins": 5, "confidence": confidence}
            solution = pcal.solve(pcal.build(made_up(seed, 20_000), utilities=STORM, **options))
            kept[confidence] += true_ece(solution) <= 0.1
    assert kept[None] < kept[0.9] == 10


def test_the_promise_covers_each_group():
    instance = pcal.build(made_up(0, 40_000), utilities=STORM, budget=0.08, bins=5, groups="side", confidence=0.9)
    assert instance.budget == pytest.approx(0.08 - (10**0.5 + (2 * np.log(30)) ** 0.5) / 200)
    assert all(0 < group.budget < 0.05 for group in instance.groups)
    solution = pcal.solve(instance)
    assert all(true_ece(solution, group.members) <= 0.08 for group in instance.groups)


def test_the_rows_needed_are_enough_for_the_smallest_group():
    def build(copies):
        table = made_up(0) | {"side": np.arange(4000) < 200, "count": np.full(4000, copies)}
        return pcal.build(table, utilities=STORM, bins=5, groups="side", count="count", confidence=0.9)

    with pytest.raises(pcal.InputError, match="'side=true' rests on 200 rows") as refusal:
        build(1)
    needed = int(str(refusal.value).splitlines()[0].split()[-1].replace(",", ""))
    assert build(round(1.05 * needed / 4000)).groups
    with pytest.raises(pcal.InputError, match="too small"):
        build(round(0.8 * needed / 4000))


def test_fitted_edges_come_from_rows_of_their_own():
    assert (
        pcal.build(made_up(0), utilities=STORM, budget=0.2, bins="isotonic", confidence=0.9).pooling.rows.sum() == 3600
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0.01}, "too small.*4,000 rows.*about 2.0,000"),
        ({"budget": 0.01, "norm": "inf"}, "too small"),
        ({"budget": 0}, "no number of rows"),
        ({"weight": "score"}, "equal weight"),
        ({"confidence": 95}, "such as 0.95"),
    ],
)
def test_a_promise_that_cannot_be_made_is_refused(options, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.build(made_up(0), utilities=STORM, bins=5, **{"confidence": 0.95} | options)


@pytest.mark.parametrize("bins", [10, "quantile:4", "isotonic", "distinct"])
def test_in_sample_figures_are_the_solutions_own(bins):
    table = made_up(1)
    solution = pcal.solve(pcal.build(table, utilities=STORM, bins=bins))
    found = pcal.evaluate(solution, table, utilities=STORM)
    assert (found.ece, found.payoffs.payoff, found.payoffs.agent_payoff, found.fallback_rows) == pytest.approx(
        (solution.ece, solution.payoff, solution.agent_payoff, 0)
    )


def test_draws_follow_the_predictor_and_the_seed():
    solution = pcal.solve(pcal.build(made_up(2), utilities=STORM))
    assert ((solution.probabilities > 0.01) & (solution.probabilities < 0.99)).any()
    scores = SCORES.repeat(20_000)
    drawn = pcal.apply(solution, score=scores)["prediction"]
    shares = (drawn.reshape(5, -1, 1) == solution.predictions).mean(axis=1)
    assert shares == pytest.approx(solution.probabilities, abs=0.015)
    assert np.array_equal(drawn, pcal.apply(solution, pl.DataFrame({"score": scores}))["prediction"])
    assert not np.array_equal(drawn, pcal.apply(solution, score=scores, seed=1)["prediction"])


def test_unseen_rows_keep_their_score_and_frames_keep_their_kind():
    solution = pcal.solve(pcal.build(made_up(3), utilities=STORM, groups="side"))
    table = pd.DataFrame({"Side": [0, 7, 1], "score": [0.85, 0.12, 0.95]}, index=[5, 3, 9])
    with pytest.warns(pcal.PcalWarning, match="2 of 3 rows are in an unseen bin or group"):
        applied = pcal.apply(solution, table)
    assert applied[["Side", "score"]].equals(table)
    assert applied.loc[[5, 3], ["prediction", "action"]].to_numpy().tolist() == [[0.85, "close"], [0.12, "work"]]
    assert applied.loc[9, "prediction"] in solution.predictions


def test_the_post_processor_works_with_scikit_learn():
    table = made_up(4)
    X, y = np.column_stack([1 - table["score"], table["score"]]), np.array(["no", "yes"])[table["outcome"]]
    model = clone(pcal.PostProcessor(STORM)).set_params(budget=0.02).fit(X, y)
    assert (model.classes_.tolist(), model.solution_.ece) == (["no", "yes"], pytest.approx(0.02))
    predictions = model.predict_proba(X)
    assert pcal.audit(score=predictions[:, 1], outcome=y, bins="distinct").ece == pytest.approx(0.02, abs=0.01)
    assert not np.array_equal(predictions, model.predict_proba(X))
    assert cross_val_score(model, X, y, cv=2).min() > 0.6
    with pytest.raises(pcal.InputError, match="not fitted"):
        clone(model).predict(X)
