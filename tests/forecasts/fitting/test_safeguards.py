"""Harm and skill of fitted predictors, recomputed on a made-up population."""

import json

import numpy as np
import pytest
from helpers import DATA, ROOT

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main
from pyomo_pcal.forecasts.fitting.grid import CellGrid, with_combinations
from pyomo_pcal.forecasts.fitting.harm import Harm
from pyomo_pcal.forecasts.fitting.limits import RowLimits
from pyomo_pcal.forecasts.fitting.merging import clusterings
from pyomo_pcal.forecasts.fitting.smoothing import smooth
from pyomo_pcal.forecasts.sample.game import on_outcomes
from pyomo_pcal.forecasts.sample.rows import load_sample
from pyomo_pcal.forecasts.sample.utilities import read_utilities
from pyomo_pcal.reports.fit_answer import fit_answer
from pyomo_pcal.reports.pages import fit_page
from pyomo_pcal.reports.plots.figure import file_axes

STORM = DATA / "tables" / "storm.dat"
AGENT = np.array([[10, -20], [7, -13], [-2, -10]])
ACTIONS = ["work", "cover", "close"]
SCORES = np.tile(np.arange(1, 20) / 20, 2)  # Two of them are the agent's thresholds, 0.3 and 0.75.
SIDE = np.repeat(["a", "b"], 19)
THETA = SCORES ** np.where(SIDE == "a", 1.0, 1.15)
MASS = np.repeat([0.7, 0.3], 19) / 19
POPULATION = {"score": SCORES, "side": SIDE, "size": np.arange(38) % 2 + 1}
pytestmark = pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")


def drawn(rows=40_000):
    rng = np.random.default_rng(0)
    count = rng.multinomial(rows, MASS)
    return POPULATION | {"count": count, "outcome": rng.binomial(count, THETA) / np.maximum(count, 1)}


def fit(rows=40_000, **keywords):
    usual = {"utilities": STORM, "count": "count", "groups": "side", "bins": 8, "budget": 0.06}
    return pcal.fit(drawn(rows), **usual | keywords)


def truth(solution):
    """The harm overall and by side, and the skill, from what `apply` serves."""
    at = np.repeat(np.arange(38), 4000)
    served = pcal.apply(solution, {name: column[at] for name, column in POPULATION.items()})
    action = np.array([ACTIONS.index(name) for name in served["action"]])
    raw_action = np.searchsorted([0.3, 0.75], SCORES[at], side="right")  # Ties go to the principal.
    lost = AGENT[raw_action] - AGENT[action]
    harm = lost[:, 0] * (1 - THETA[at]) + lost[:, 1] * THETA[at]
    harms = [np.average(harm, weights=MASS[at]), *(harm[SIDE[at] == side].mean() for side in "ab")]
    best = best_forecast(solution.pooling)
    error = np.average((np.asarray(served["prediction"]) - best[at]) ** 2, weights=MASS[at])
    return np.array(harms), 1 - error / (MASS @ (best - MASS @ best) ** 2)


def best_forecast(pooling):
    """For each kind of row, the true mean of all those that the predictor cannot tell from it."""
    read = [np.searchsorted(np.unique(pooling.score_low), SCORES, side="right")]
    read += [SIDE == "a"] if pooling.group_columns else []
    read += [POPULATION["size"]] if pooling.stake_column else []
    is_alike = np.all([column == column[:, None] for column in read], axis=0)
    return (is_alike @ (MASS * THETA)) / (is_alike @ MASS)


@pytest.mark.parametrize("keywords", [{}, {"blind": True}, {"monotone": True}, {"stake": "size"}, {"norm": "inf"}])
def test_both_safeguards_hold_on_new_rows(keywords):
    solution = fit(max_harm=0.15, min_skill=0.93, **keywords)
    harms, skill = truth(solution)
    assert 0.05 < harms.max() <= 0.15
    assert skill >= 0.93
    found = solution.details["fit"]
    on_table = pcal.evaluate(solution, drawn(), count="count", groups="side", utilities=STORM)
    for entry in found["groups"]:
        raw, fitted = on_table.group_today[entry["name"]], on_table.group_payoffs[entry["name"]]
        assert entry["raw_agent_payoff"] == pytest.approx(raw.agent_payoff)
        # A predictor looks better on its own rows than when cross-validated, the more so the more cells it has.
        optimism = entry["harm"] - (raw.agent_payoff - fitted.agent_payoff)
        assert -entry["harm_noise"] <= optimism <= 2 * entry["harm_noise"] < 0.06
    assert found["fitted"]["payoff"] > found["raw"]["payoff"]


def test_a_floor_alone_binds_and_needs_few_signals():
    solution = fit(min_skill=0.95, bins="distinct", groups=None)
    assert 0.95 <= solution.skill < 0.97
    assert truth(solution)[1] == pytest.approx(solution.skill, abs=0.015)
    assert len(solution.predictions) <= 9


def test_a_floor_of_1_predicts_the_estimates():
    assert fit(min_skill=1, bins=4, groups=None).details["fit"]["overall"]["skill_verdict"] == "within"


@pytest.mark.parametrize("confidence", [None, 0.95])
def test_a_cap_of_0_leaves_the_agent_no_worse_off(confidence):
    solution = fit(max_harm=0, confidence=confidence)
    found = solution.details["fit"]
    assert truth(solution)[0].max() <= 0
    assert {entry["harm_verdict"] for entry in (found["overall"], *found["groups"])} == {"within"}


@pytest.mark.parametrize(("income", "at_threshold"), [([0, 0.3, 1], "cover"), ([1, 0.3, 0], "work")])
def test_the_bins_are_cut_on_the_side_of_a_threshold_that_the_tie_goes_to(income, at_threshold):
    utilities = {"actions": ACTIONS, "agent_utility": AGENT, "principal_utility": income}
    edges = np.unique(fit(utilities=utilities, max_harm=1, bins=10).pooling.score_low)
    (cut,) = edges[np.abs(edges - 0.3) < 1e-6]
    assert (cut <= 0.3) == (at_threshold == "cover")


def test_the_promised_bounds_on_harm_lie_between_the_truth_and_the_cap():
    solution = fit(rows=100_000, max_harm=0.2, confidence=0.99)
    promise = solution.details["promise"]
    bounds = np.array([entry["harm_bound"] for entry in (promise, *promise["groups"])])
    harms = truth(solution)[0]
    assert np.all((harms > 0.1) & (harms <= bounds) & (bounds <= 0.2))
    assert promise["not_covered"] == []


def test_the_bound_on_harm_covers_a_rare_large_loss():
    rng, rows, values, chances = np.random.default_rng(0), 300, np.array([-0.5, 0, 20]), [0.2, 0.79, 0.01]
    shares = rng.multinomial(rows, chances, 2000) / rows
    bounds = Harm(shares @ values, shares @ values**2, 20.0).upper_bounds(np.full(2000, rows), 0.05)
    assert np.mean(bounds < values @ chances) <= 0.05
    assert np.median(bounds) < 0.8


def test_a_promise_that_the_cap_prevents_is_refused_by_name():
    with pytest.raises(pcal.InputError, match=r"(?s)enough to promise a cap on harm of about.*a larger max_harm="):
        fit(rows=1500, groups=None, max_harm=0.7, confidence=0.95, budget=0.3, margin=0.23)  # The margin drops "cover".


def test_the_answer_names_what_the_promise_does_not_cover():
    utilities = pcal.read(DATA / "prosecutor.dat").replace(extra={"rate_cap": {"convict": 0.6}})
    solution = fit(utilities=utilities, extend=ROOT / "models" / "rate_cap.py", min_skill=0.8, confidence=0.9)
    assert solution.details["promise"]["not_covered"] == ["min_skill", "extensions"]
    assert "does not cover the floor on skill and the extensions' constraints" in fit_answer(solution)[-1]


def test_the_answer_advises_a_cap_only_if_the_agent_loses_much():
    assert any("max_harm=" in sentence for sentence in fit_answer(fit()))
    assert not any(
        "max_harm=" in sentence for sentence in fit_answer(fit(min_skill=0.995, bins="distinct", groups=None))
    )


@pytest.mark.parametrize(("share_of_overall_worth", "is_named"), [(0.1, True), (0.001, False)])
def test_the_answer_names_a_group_that_loses_most_of_what_the_scores_are_worth_there(share_of_overall_worth, is_named):
    solution = fit(max_harm=0.15)
    overall, group = solution.details["fit"]["overall"], solution.details["fit"]["groups"][1]
    worth = share_of_overall_worth * (overall["raw_agent_payoff"] - overall["uninformed_agent_payoff"])
    group.update(raw_agent_payoff=worth, uninformed_agent_payoff=0, agent_payoff=0.25 * worth, harm=0.75 * worth)
    sentence = "In 'side=b', the agent loses 75% of what the scores are worth there."
    assert (sentence in fit_answer(solution)) == is_named


def test_a_miss_is_the_first_sentence():
    solution = fit(max_harm=0.15)
    solution.details["fit"]["groups"][1]["harm_verdict"] = "over"
    first, *others = fit_answer(solution)
    assert first == "The cross-validated harm is over the cap for 'side=b'."
    assert not any("harm is within" in sentence for sentence in others)


@pytest.mark.parametrize(
    ("safeguard", "message"), [({"min_skill": 0.999}, "most skill"), ({"max_harm": 0.01}, "least harm")]
)
def test_a_safeguard_that_a_margin_forbids_is_refused_with_the_best_to_be_had(safeguard, message):
    keywords = {"margin": 0.23, "budget": 0.3, "groups": None}
    with pytest.raises(pcal.InputError, match=message) as refusal:
        fit(**keywords, **safeguard)
    best = float(str(refusal.value).split("about ")[1].split(",")[0])
    assert fit(**keywords, **dict.fromkeys(safeguard, best)).found


def test_an_action_that_risks_ruin_is_never_brought_about_under_a_cap():
    utilities = {"agent_utility": [[2, -np.inf], [1, 0], [0, 1]], "principal_utility": [2, 0, 1], "budget": 0.1}
    table = {"score": [0, 0.3, 0.7], "outcome": [0, 0.3, 0.7], "count": [10_000] * 3}
    solution = pcal.fit(table, count="count", utilities=utilities, max_harm=0.4)
    assert 0 not in solution.actions
    assert 1 / 3 <= solution.harm <= 0.4  # The rows with a score of 0 lose 1 each.


def test_the_saved_solution_has_the_safeguards_asked_for_and_the_figures_found(tmp_path, capsys):
    utilities, saved = tmp_path / "guarded.dat", tmp_path / "p.json"
    utilities.write_text(STORM.read_text() + "param max_harm := 0.1; param min_skill := 0.5;")
    table = [str(DATA / "tables" / "storm_history.csv"), "--count", "cases", "--utilities", str(utilities)]
    assert main(["fit", *table, "--min-skill", "0.9", "--json", "-o", str(saved)]) == 0
    found, stored = json.loads(capsys.readouterr().out), json.loads(saved.read_text())
    assert (stored["max_harm"], stored["min_skill"]) == (found["max_harm"], found["min_skill"]) == (0.1, 0.9)
    assert stored["harm"] == pytest.approx(found["raw"]["agent_payoff"] - found["fitted"]["agent_payoff"])
    assert stored["skill"] == found["fitted"]["skill"]
    assert main(["fit", *table, "--max-harm", "inf", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["fitted"]["harm"] > 0.1
    assert main(["audit", *table]) == 0


def test_the_estimators_keep_the_safeguards():
    rng = np.random.default_rng(0)
    scores = rng.random(5000)
    outcomes = (rng.random(5000) < scores).astype(int)
    assert pcal.PersuasiveCalibrator(STORM, max_harm=0.2, min_skill=0.9).fit(scores, outcomes).solution_.harm <= 0.2
    utilities = {"agent_utility": AGENT, "principal_utility": [0, 0.3, 1], "budget": 0.03, "max_harm": 0.2}
    assert pcal.PostProcessor(utilities).fit(scores, outcomes).solution_.harm == pytest.approx(0.2)


def test_the_page_shows_the_budget_asked_for_and_the_figures_found():
    solution = fit(max_harm=0.15)
    page, titles = fit_page("t.csv", solution), []
    for picture in page.pictures[0]:
        picture.draw(ax=(ax := file_axes()))
        titles.append(ax.get_title())
    assert f"ECE {solution.details['fit']['fitted']['ece']:.3g} of 0.06;" in titles[1]
    (mapping,) = (section for section in page.sections if section.title == "Which scores get which predictions")
    assert sum(int(rows.replace(",", "")) for _, rows, _ in mapping.rows) == 40_000
    assert "work" in mapping.rows[0][2] and "close" in mapping.rows[-1][2]


def test_clusterings_keep_fixed_points_and_kinds_apart():
    points, kinds = np.array([0.1, 0.2, 0.3, 0.3, 0.4, 0.6]), np.array([0, 0, 0, 1, 1, 1])
    found = clusterings(points, np.full(6, 1 / 6), kinds, np.arange(6) == 3)
    centres, own_kinds, error = next(found)
    assert dict(zip(own_kinds.tolist(), centres, strict=True)) == pytest.approx({0: 0.2, 1: 0.3})
    assert error == pytest.approx((0.01 + 0.01 + 0.01 + 0.09) / 6)
    assert next(found)[2] == pytest.approx(0.03 / 6)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_harm": -1}, "at least 0"),
        ({"min_skill": 1.5}, "at most 1"),
        (
            {
                "max_harm": 1,
                "utilities": {"prediction_low": [0, 0.5], "prediction_high": [0.5, 1], "principal_utility": [0, 1]},
            },
            "given by intervals",
        ),
    ],
)
def test_bad_safeguards_are_refused(keywords, message):
    with pytest.raises(pcal.InputError, match=message):
        fit(**keywords)


@pytest.mark.parametrize(("zigzag", "share_of_error"), [(0, 0.6), (0.08, 1.1)])
def test_adaptive_smoothing_drops_the_noise_of_single_bins_and_keeps_their_effects(zigzag, share_of_error):
    rng, scores = np.random.default_rng(0), np.linspace(0.2, 0.8, 40)
    theta = scores + zigzag * (-1) ** np.arange(40)
    table = {"score": scores, "outcome": rng.binomial(400, theta) / 400, "count": np.full(40, 400)}
    sample, columns = with_combinations(load_sample(table, score="score", outcome="outcome", count="count"))
    grid, settings = CellGrid.of(sample, columns, "distinct", None), read_utilities(STORM)
    limits = RowLimits.of(grid, settings, on_outcomes(settings))
    usual, adapted = (smooth(grid, limits, grid.totals(sample), adaptive=choice).theta for choice in (False, True))
    assert np.linalg.norm(adapted - theta) < share_of_error * np.linalg.norm(usual - theta)
