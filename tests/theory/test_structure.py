from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, SOLVERS, assert_optimal, prosecutor, random_instance, win_win

import pyomo_pcal as pcal
from pyomo_pcal.dispatch.request import make_run
from pyomo_pcal.files.json_values import strict
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.problem.measures import measure
from pyomo_pcal.reports.structure import structure_sections
from pyomo_pcal.reports.text import render
from pyomo_pcal.theory.entry_points import structured
from pyomo_pcal.theory.saturation import least_error_favourite
from pyomo_pcal.theory.structure import describe
from pyomo_pcal.theory.support import reduced


def spiky(points, values, **keywords):
    """U is −1 except at these points."""
    return pcal.Instance(
        prediction_low=[0, *points], prediction_high=[1, *points], principal_utility=[-1, *values], **keywords
    )


def degenerate(seed):
    """Round numbers, so that many predictors tie."""
    rng, steps = np.random.default_rng(seed), np.arange(21)
    values = [rng.integers(0, 3, 21), np.abs(steps - rng.integers(21)), np.round((steps - 10) ** 2 / 8)][seed % 3]
    count = rng.integers(1, 8)
    budget = rng.choice([0, 0.01, 0.1, 1])
    return spiky(steps / 20, values, prior=np.ones(count) / count, theta=rng.integers(0, 11, count) / 10, budget=budget)


def assert_has_the_form(instance, found):
    """The theorem, from the predictor and Γ alone."""
    solution, gamma = found.solution, found.envelope
    assert_optimal(instance, solution)
    p, shift = solution.predictions, solution.predictions - solution.true_means
    assert found.under_confident_to <= found.over_confident_from
    assert (shift[p < found.over_confident_from] <= 1e-7).all()
    assert (shift[p > found.under_confident_to] >= -1e-7).all()
    assert gamma(p) == pytest.approx(instance.utility[0, solution.predictor.actions], abs=1e-6)
    assert gamma(p) - gamma(solution.true_means) == pytest.approx(found.slope * np.abs(shift), abs=1e-6)
    assert found.slope * instance.budget + instance.prior @ gamma(instance.theta) == pytest.approx(
        solution.payoff, abs=1e-6
    )
    assert len(set(p)) == len(p) <= len(instance.prior) + 1
    assert (solution.probabilities > 0).sum(axis=1).max() <= 4
    assert np.unique(solution.true_means.round(10), return_counts=True)[1].max() <= 2
    assert not found.failed


@pytest.mark.parametrize("seed", range(30))
def test_an_optimum_has_the_theorems_form(seed):
    for instance in (degenerate(seed), random_instance(seed, independent=True, budget=[0.01, 0.1, 1][seed % 3])):
        assert_has_the_form(instance, pcal.structure(instance))


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_gives_it(solver):
    for instance in (pcal.read(DATA / "spikes.dat"), win_win(), degenerate(4)):
        assert_has_the_form(instance, pcal.structure(instance, solver=solver))


def test_the_papers_binary_example():
    instance = prosecutor(prior=[0.4, 0.3, 0.3], theta=[0.1, 0.3, 0.6], events=None, budget=0.06)
    found = pcal.structure(instance)
    assert (found.under_confident_to, found.over_confident_from) == (0, 0.5)
    assert found.slope == pytest.approx(1 / (0.5 - 0.1))
    assert found.solution.probabilities[:, 1] == pytest.approx([0.03 / (0.4 * 0.4), 1, 1])


def test_the_papers_s_shaped_example():
    def utility(p):
        return 1 / (1 + np.exp(-14 * (p - 0.5)))

    theta = [0.05, 0.1, 0.15, 0.3, 0.5, 0.7]
    instance = pcal.from_indirect_utility(utility, prior=[1 / 6] * 6, theta=theta, budget=0.05, resolution=200)
    found = pcal.structure(instance)
    assert_has_the_form(instance, found)
    assert found.solution.predictions == pytest.approx([0.05, 0.1, 0.15, 0.6])
    assert found.slope == pytest.approx(14 * utility(0.6) * (1 - utility(0.6)), rel=0.05)  # Γ's tail is a tangent.
    assert pcal.structure(instance, budget=0.9).solution.predictions == pytest.approx([1])


@pytest.mark.parametrize("seed", range(25))
def test_a_slack_budget_gives_the_least_error(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(size=rng.integers(1, 5))
    instance = spiky(points, [1] * len(points), prior=rng.dirichlet([1] * 5), theta=rng.beta(2, 2, 5), budget=1)
    least = measure(compiled(instance), least_error_favourite(compiled(instance))).ece
    assert pcal.structure(instance).solution.ece == least
    assert least < 1e-12 or pcal.solve(instance, budget=least * 0.999).payoff < 1 - 1e-6


def test_a_needlessly_wide_support_is_reduced_and_its_faults_are_named():
    points = np.array([0.05, 0.15, 0.25, 0.35, 0.65, 0.75, 0.85, 0.95])
    instance = spiky(points, np.abs(points - 0.5), prior=[1], theta=[0.5], budget=0.3)
    wide = pcal.Predictor.from_matrix(points, np.arange(1, 9), [[1 / 8] * 8])
    found, measures = pcal.structure(instance), measure(compiled(instance), wide)
    solution = replace(found.solution, predictor=wide, masses=measures.masses, true_means=measures.true_means)
    assert describe(compiled(instance), solution, found.envelope, 1e-7).failed == [
        "predictions",
        "per_event",
        "per_true_mean",
    ]
    narrow = measure(compiled(instance), reduced(compiled(instance), wide))
    assert len(narrow.masses) <= 2
    assert (narrow.payoff, narrow.ece) == pytest.approx((measures.payoff, measures.ece))


def test_touching_twice_between_each_two_thetas_still_leaves_few_predictions():
    theta = np.linspace(0, 1, 5)
    points = np.sort(np.concatenate([theta[:-1] + 0.05, theta[:-1] + 0.2]))
    instance = spiky(
        points, np.interp(points, theta, (theta - 0.5) ** 2), prior=[1, 2, 2, 2, 1] / np.array(8), theta=theta, budget=0
    )
    joint = np.maximum(1 - 4 * np.abs(theta[:, None] - points), 0) / 8
    wide = pcal.Predictor.from_matrix(points, np.arange(1, 9), joint / instance.prior[:, None])
    narrow = measure(compiled(instance), reduced(compiled(instance), wide))
    assert len(narrow.masses) <= 6
    assert (narrow.payoff, narrow.ece) == pytest.approx((measure(compiled(instance), wide).payoff, 0))


def test_favouring_the_agent_comes_before_the_form():
    assert pcal.structure(win_win(), favour="agent").solution.agent_payoff == pytest.approx(1.235)
    instance = random_instance(0, independent=True, principal_utility=[1, 1, 1, 1], budget=1)
    best = pcal.solve(instance, favour="agent").agent_payoff
    assert pcal.structure(instance, favour="agent").solution.agent_payoff == pytest.approx(best)
    assert pcal.structure(instance).solution.agent_payoff < best


def test_a_solution_without_a_certificate_gains_plain_details():
    instance = prosecutor()
    solution = replace(pcal.solve(instance, margin=0.01), certificate=None)
    record = structured(instance, solution, make_run(compiled(instance))).details["structure"]
    assert strict(record) == record
    assert record["over_confident_from"] == pytest.approx(0.51)
    assert "from 0.51" in render(structure_sections(record)) and "FAILS" not in render(structure_sections(record))


@pytest.mark.parametrize(
    ("instance", "keywords", "reason"),
    [
        (prosecutor(), {"norm": 2}, "the norm must be 1, not 2"),
        (random_instance(0), {}, "on the action alone"),
        (prosecutor(groups={"g": ["guilty"]}, group_budget=0.1), {}, "no group"),
        (prosecutor(), {"deterministic": True}, "randomise"),
        (prosecutor(), {"extend": lambda model: None}, "no extension"),
    ],
)
def test_other_instances_are_refused(instance, keywords, reason):
    with pytest.raises(pcal.InputError, match=reason):
        pcal.structure(instance, **keywords)
