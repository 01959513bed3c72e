import re

import numpy as np
import pytest
from helpers import DATA, ROOT
from sklearn.metrics import roc_auc_score

import pyomo_pcal as pcal
from pyomo_pcal.forecasts.fitting.limits import Allowance
from pyomo_pcal.forecasts.fitting.solving import OutOfTime, Task

STORM = DATA / "tables" / "storm.dat"
SCORES = np.tile([0.1, 0.3, 0.5, 0.7, 0.9], 2)
SIDE = np.repeat(["a", "b"], 5)
POPULATION = {
    "score": SCORES,
    "side": SIDE,
    "outcome": SCORES ** np.where(SIDE == "a", 1.0, 1.4),
    "mass": np.outer([0.7, 0.3], [0.3, 0.25, 0.2, 0.15, 0.1]).ravel(),
}
pytestmark = pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")


def drawn(seed, rows=20_000, **changes):
    """Made-up rows, as counts."""
    rng, truth = np.random.default_rng(seed), POPULATION | changes
    count = rng.multinomial(rows, truth["mass"])
    return truth | {"count": count, "outcome": rng.binomial(count, truth["outcome"]) / np.maximum(count, 1)}


def fit(table, **keywords):
    usual = {"utilities": STORM, "count": "count", "groups": "side", "bins": 5, "budget": 0.05}
    return pcal.fit(table, **usual | keywords)


def truth(solution):
    """The true ECEs, overall and by side, and the true payoff."""
    found = pcal.evaluate(solution, POPULATION, weight="mass", groups="side", utilities=STORM)
    return np.array([found.ece, found.group_ece["side=a"], found.group_ece["side=b"]]), found.payoffs.payoff


def test_budgets_hold_on_new_rows_where_the_sample_optimum_breaks_them():
    tables, keywords = map(drawn, range(4)), {"utilities": STORM, "count": "count", "groups": "side", "bins": 5}
    pairs = [(fit(table), pcal.solve(pcal.build(table, budget=0.05, **keywords))) for table in tables]
    fitted, built = ([truth(solution) for solution in side] for side in zip(*pairs, strict=True))
    assert max(errors.max() for errors, _ in fitted) <= 0.05 < max(errors.max() for errors, _ in built)
    assert all(ours[1] > theirs[1] - 0.03 for ours, theirs in zip(fitted, built, strict=True))


@pytest.mark.parametrize("norm", [1, 2, "inf"])
def test_the_promised_bounds_lie_between_the_truth_and_the_budgets(norm):
    solution = fit(drawn(0, 100_000), norm=norm, confidence=0.99, group_budget={"side=b": 0.06})
    promise = solution.details["promise"]
    bounds = np.array([entry["bound"] for entry in (promise, *promise["groups"])])
    assert np.all((truth(solution)[0] <= bounds) & (bounds <= [0.05, 0.05, 0.06]))
    assert truth(solution)[0].max() > 0.025
    assert (promise["confidence"], promise["rows"]) == (0.99, pytest.approx(60_000, rel=0.02))


def test_a_refused_promise_names_each_group_and_a_budget_that_would_do():
    table = drawn(1, 2000)
    with pytest.raises(pcal.InputError, match="cannot carry") as refusal:
        fit(table, confidence=0.95, budget=0.2, group_budget=0.01)
    lines = str(refusal.value).splitlines()[1:-1]
    carried = {line.split("'")[1]: float(line.split("about ")[1].split()[0]) for line in lines}
    assert 0.01 < carried["side=a"] < carried["side=b"]
    assert fit(table, confidence=0.95, budget=0.2, group_budget=carried).details["promise"]


def test_groups_that_miss_or_are_too_small_are_named():
    side = np.where(np.arange(10) == 7, "tiny", SIDE)
    mass = np.where(side == "tiny", 0.001, POPULATION["mass"])
    with pytest.warns(pcal.PcalWarning, match="too few to tell .* for 'side=tiny'$"):
        solution = fit(drawn(2, side=side, mass=mass / mass.sum()))
    assert [group["verdict"] for group in solution.details["fit"]["groups"]] == ["within", "within", "too few rows"]


def test_tiny_groups_do_not_get_a_signal_each(monkeypatch):
    monkeypatch.setattr("pyomo_pcal.forecasts.fitting.fitter.cross_validate", lambda *_: None)  # It takes longest.
    score = np.tile(np.linspace(0.32, 0.72, 30), 2)
    side, count = ["most"] * 30 + [f"tiny {at}" for at in range(30)], np.repeat([1000, 2], 30)
    table = {"score": score, "side": side, "count": count, "outcome": np.where(count > 2, score.round(3), 0.5)}
    solution = fit(table, bins="quantile:15", budget=0.03, group_budget=0.02)
    assert len(solution.predictions) <= 17


def test_fixed_predictions_take_the_linear_solver_at_any_norm():
    assert fit(drawn(15, 100_000), norm=2).solver == "highs"


def test_every_row_gets_a_prediction_strictly_between_0_and_1():
    solution = fit(drawn(3, outcome=(SCORES > 0.4) * 1.0), bins=None, budget=0.001)
    rows = {"score": np.tile([0, 1e-9, 0.41, 1], 3), "side": np.repeat(["a", "b", "new"], 4)}
    assert np.isin(pcal.apply(solution, rows)["prediction"], solution.predictions).all()
    assert 0 < solution.predictions.min() < solution.predictions.max() < 1


def test_the_reported_figures_match_those_measured_on_rows():
    table = drawn(4, 400_000)
    solution, rng = fit(table), np.random.default_rng(0)
    at = rng.choice(10, 200_000, p=POPULATION["mass"])
    outcome = rng.random(len(at)) < POPULATION["outcome"][at]
    predictions = pcal.apply(solution, {"score": SCORES[at], "side": SIDE[at]})["prediction"]
    for side, said in (("raw", SCORES[at]), ("fitted", predictions)):
        found = solution.details["fit"][side]
        measured = np.mean((said - outcome) ** 2), roc_auc_score(outcome, said)
        assert (found["brier"], found["auc"]) == pytest.approx(measured, abs=0.005)
    errors, payoff = truth(solution)
    figures = found["ece"], found["worst_group_ece"], found["payoff"]
    assert figures == pytest.approx((errors[0], errors[1:].max(), payoff), abs=0.005)


def test_a_blind_predictor_keeps_the_groups_budgets_without_their_column():
    solution = fit(drawn(5, 200_000), blind=True, budget=0.07)
    assert truth(solution)[0].max() <= 0.07
    assert len(pcal.apply(solution, {"score": [0.2, 0.8]})["action"]) == 2


@pytest.mark.parametrize("seed", [6, 7])
def test_an_impossible_blind_predictor_is_refused_with_a_group_budget_that_holds_on_new_rows(seed):
    table = drawn(seed, 50_000)
    with pytest.raises(pcal.InputError, match=r"no blind predictor.*about [\d.]+ should do") as refusal:
        fit(table, blind=True, group_budget=0.01)
    least = float(str(refusal.value).split()[-3])
    assert truth(fit(table, blind=True, group_budget=least))[0][1:].max() <= least
    with pytest.raises(pcal.InputError, match="no blind predictor"):
        fit(table, blind=True, group_budget=least / 2)


@pytest.mark.parametrize("odd", ["a", "b", "c"])
def test_the_refusal_names_a_group_that_needs_a_far_larger_budget_than_the_others(odd):
    side, score = np.repeat(["a", "b", "c"], 5), np.tile(SCORES[:5], 3)
    mass = np.where(side == odd, 0.04, 0.48) / 5
    table = drawn(1, 100_000, score=score, side=side, outcome=score ** np.where(side == odd, 2, 1), mass=mass)
    with pytest.raises(pcal.InputError, match=f"for 'side={odd}', and .* for the others, should do") as refusal:
        fit(table, blind=True, budget=0.02)
    most, others = map(float, re.findall(r"\d\.\d+", str(refusal.value)))
    assert others < most / 2
    found = fit(table, blind=True, budget=0.02, group_budget={"": others, f"side={odd}": most}).details["fit"]
    assert [group["verdict"] for group in found["groups"]] == ["within"] * 3


def test_a_monotone_predictor_never_falls_as_the_score_rises():
    def largest_fall(solution):
        ascending = solution.probabilities[:, np.argsort(solution.predictions)]
        return np.diff(ascending.cumsum(axis=1).reshape(3, 5, -1), axis=1).max()  # Two sides, and the fallback.

    table = drawn(7, outcome=np.tile([0.05, 0.6, 0.2, 0.7, 0.9], 2))
    assert largest_fall(fit(table, monotone=True)) < 1e-7 < 0.1 < largest_fall(fit(table))


def test_a_stake_steers_the_lucrative_action_to_the_large_rows():
    table = drawn(8, 200_000, outcome=SCORES) | {"size": np.where(SIDE == "a", 1, 50)}
    solution = fit(table, groups=None, stake="size")
    rows = {"score": np.full(2000, 0.5), "size": np.repeat([1, 50], 1000)}
    small, large = (np.asarray(pcal.apply(solution, rows)["action"]) == "close").reshape(2, -1).mean(axis=1)
    assert large > small + 0.5


@pytest.mark.parametrize("at_threshold", ["work", "cover"])
def test_a_threshold_is_offered_only_to_the_action_given_for_it(monkeypatch, at_threshold):
    calls, solve = [], Task.solve
    monkeypatch.setattr(Task, "solve", lambda *given, **named: calls.append(given) or solve(*given, **named))
    fit(drawn(14))
    task, estimate = calls[0][:2]
    actions = np.array([task.game.actions.index(at_threshold), 2])
    found = solve(task, estimate, Allowance(np.full(3, 0.1)), np.array([0.3, 0.75]), actions=actions).solution
    assert dict(zip(found.actions, found.predictions, strict=True)) == {at_threshold: 0.3, "close": 0.75}


def test_extensions_margins_and_solver_settings_apply():
    utilities = pcal.build(drawn(9), utilities=STORM, count="count").replace(extra={"rate_cap": {"close": 0.1}})
    solution = fit(drawn(9), utilities=utilities, extend=ROOT / "models" / "rate_cap.py", margin=0.01)
    assert solution.masses[np.array(solution.actions) == "close"].sum() == pytest.approx(0.1, abs=1e-6)
    assert np.abs(solution.predictions[:, None] - [0.3, 0.75]).min() >= 0.01 - 1e-12
    with pytest.raises(pcal.InputError, match="highs has no option 'nonsense'"):
        fit(drawn(9), solver_options={"nonsense": 1})


@pytest.mark.parametrize(
    ("solves", "confidence", "message"),
    [(1, None, "before the signals were merged"), (4, None, "not cross-validated"), (5, 0.9, "before bolder")],
)
def test_a_time_limit_leaves_the_best_so_far_and_says_so(monkeypatch, solves, confidence, message):
    left, solve = iter(range(solves)), Task.solve

    def limited(*arguments, **keywords):
        if next(left, None) is None:
            raise OutOfTime
        return solve(*arguments, **keywords)

    monkeypatch.setattr(Task, "solve", limited)
    with pytest.warns(pcal.PcalWarning, match=message):
        assert fit(drawn(10, 100_000), confidence=confidence).found


def test_no_time_at_all_is_an_error():
    with pytest.raises(pcal.SolveError, match="time limit came before any predictor"):
        fit(drawn(11), time_limit=1e-9)


def test_progress_names_the_steps_and_their_rounds():
    steps = []
    fit(drawn(12), progress=steps.append)
    assert {"reading the table", "fitting", "cross-validating, fold 3 of 3"} <= set(steps)
    assert any(step.startswith("fitting: round 1") for step in steps)


@pytest.mark.parametrize("make", [pcal.fit, pcal.build])
def test_a_column_of_identifiers_is_refused_by_name(make):
    table = {"score": np.full(10_001, 0.5), "outcome": np.arange(10_001) % 2, "id": np.arange(10_001)}
    with pytest.raises(pcal.InputError, match="column 'id' has 10,001 groups; the limit is 10,000"):
        make(table, utilities=STORM, groups="id")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"confidence": 0.9, "weight": "mass"}, "equal weight"),
        ({"group_budget": {"side=c": 0.1}}, "'side=c', which is not a group"),
        ({"group_budget": {"b": 0.1}}, "'b', which is not a group; did you mean 'side=b'"),
        ({"bins": 200_000}, "use fewer bins"),
    ],
)
def test_bad_requests_are_refused(keywords, message):
    with pytest.raises(pcal.InputError, match=message):
        fit(drawn(13), **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"groups": "shop"}, "1,001 groups, and fit takes 1,000; merge the rare values of column 'shop'"),
        ({"bins": "distinct", "monotone": True}, "6,006 events, and a monotone fit takes 5,000"),
        ({"bins": 3000, "groups": "outcome", "blind": True}, "6,000 events, and a blind fit takes 5,000"),
    ],
)
def test_a_fit_that_is_too_large_is_refused_before_any_solve(monkeypatch, keywords, message):
    monkeypatch.delattr(Task, "solve")
    row = np.arange(6006)
    with pytest.raises(pcal.InputError, match=message):
        pcal.fit({"score": row / 6006, "outcome": row % 2, "shop": row % 1001}, utilities=STORM, **keywords)
