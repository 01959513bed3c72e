"""What must hold on any instance, checked on seeded random ones."""

import numpy as np
import pytest
from helpers import SOLVERS, assert_optimal, prosecutor, random_instance, win_win

import pyomo_pcal as pcal
from pyomo_pcal.problem.certificate import upper_bound
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.solvers import ipopt

NORMS = [1, 1.3, 2, 5, np.inf]


def optimum(instance, **keywords):
    return pcal.solve(instance, solver="highs", **keywords).payoff


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("norm", NORMS)
def test_the_certificate_meets_the_payoff_and_solvers_agree(solver, norm):
    for seed, budget in enumerate([0, 1e-4, 0.02, 0.1, 1]):
        instance = random_instance(seed, norm=norm, budget=budget, independent=seed == 2)
        solution = pcal.solve(instance, solver=solver)
        assert_optimal(instance, solution)
        assert upper_bound(compiled(instance), solution.certificate) == pytest.approx(solution.payoff, abs=1e-7)
        assert solution.payoff == pytest.approx(optimum(instance), abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_payoff_never_falls_with_the_budget_nor_rises_with_the_norm(seed):
    instance = random_instance(seed)
    payoffs = np.array([[optimum(instance, budget=b, norm=t) for t in NORMS] for b in (0, 0.005, 0.03, 0.2)])
    assert np.diff(payoffs, axis=0).min() >= -1e-7
    assert np.diff(payoffs, axis=1).max() <= 1e-7


@pytest.mark.parametrize("norm", NORMS)
def test_reordering_or_splitting_events_changes_nothing(norm):
    instance, rng = random_instance(5, norm=norm), np.random.default_rng(5)
    source = rng.permutation(np.repeat(np.arange(8), 2))
    weight = rng.uniform(size=16)
    prior = instance.prior[source] * weight / np.bincount(source, weight)[source]
    split = instance.replace(
        events=None, prior=prior, theta=instance.theta[source], principal_event_utility=instance.utility[source]
    )
    assert optimum(split) == pytest.approx(optimum(instance), abs=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_the_size_of_the_utilities_does_not_matter(solver, norm, size):
    instance = random_instance(6, norm=norm)
    scaled = instance.replace(
        principal_event_utility=size * instance.utility, agent_utility=instance.agent_utility / size
    )
    assert pcal.solve(scaled, solver=solver).payoff / size == pytest.approx(optimum(instance), abs=2e-7)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("norm", "budget", "payoff"), [(1, 1e-6, 4e-6), (np.inf, 0.25, 4e-6), (2, 5e-4, 4e-6)])
def test_a_rare_event_is_solved_to_as_many_digits(solver, norm, budget, payoff):
    instance = prosecutor(prior=[1 - 1e-6, 1e-6], norm=norm, budget=budget)
    assert pcal.solve(instance, solver=solver).payoff == pytest.approx(payoff, rel=1e-4)


@pytest.mark.parametrize("norm", NORMS)
def test_the_budget_price_is_the_slope_of_the_payoff(norm):
    instance = prosecutor(norm=norm)
    slope = (optimum(instance, budget=0.0501) - optimum(instance, budget=0.0499)) / 0.0002
    assert pcal.solve(instance, solver="highs").certificate.budget_price == pytest.approx(slope, rel=2e-3)


def test_at_budget_0_the_price_is_what_the_first_unit_earns():
    assert pcal.solve(win_win(budget=0)).certificate.budget_price == pytest.approx(50)


def test_an_event_that_never_occurs_still_gets_a_prediction():
    instance = prosecutor(events=None, prior=[0.7, 0, 0.3], theta=[0, 0.9, 1])
    solution = pcal.solve(instance)
    assert_optimal(instance, solution)
    assert solution.probabilities[1].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("prior", "budget", "payoff"), [([0, 0, 1], 0.01, 1), ([0, 0, 1], 0, 0), ([0.5, 0, 0.5], 0, 0.5625)]
)
def test_an_open_end_is_never_predicted(prior, budget, payoff):
    instance = win_win(prior=prior, theta=[0.1, 0.85, 1], principal_utility=[0, 0, 1, 0], budget=budget)
    solution = pcal.solve(instance)
    assert_optimal(instance, solution)
    assert solution.payoff == pytest.approx(payoff)


def test_at_budget_0_an_open_end_is_approached_by_mixing_in_another_event():
    instance = win_win(principal_event_utility=[[0, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]], budget=0)
    solution = pcal.solve(instance)
    assert_optimal(instance, solution)
    assert solution.predictions[-1] == pytest.approx(solution.true_means[-1], abs=3e-16)
    assert solution.true_means[-1] < 1


def test_without_ipopt_other_norms_go_to_highs(monkeypatch):
    monkeypatch.setattr(ipopt, "is_installed", lambda: False)
    solution = pcal.solve(prosecutor(norm=2))
    assert (solution.solver, solution.status) == ("highs", "optimal")
    with pytest.raises(pcal.InputError, match="pip install cyipopt"):
        pcal.solve(prosecutor(norm=2), solver="ipopt")


@pytest.mark.needs("ipopt")
def test_an_ipopt_that_gives_up_is_replaced_unless_it_was_asked_for():
    instance = random_instance(1, norm=2)
    assert pcal.solve(instance).solver == "ipopt"
    replaced = pcal.solve(instance, solver_options={"max_iter": 2})
    assert_optimal(instance, replaced)
    assert replaced.solver == "highs"
    with pytest.warns(pcal.PcalWarning, match="the gap is still"):
        kept = pcal.solve(instance, solver="ipopt", solver_options={"max_iter": 2})
    assert (kept.status, kept.solver) == ("approximate", "ipopt")
    assert kept.payoff < replaced.payoff < kept.upper_bound


@pytest.mark.parametrize("keywords", [{}, {"norm": 2}, {"deterministic": True}])
def test_a_time_limit_returns_a_feasible_predictor_with_a_true_bound(keywords):
    instance = random_instance(1)
    solution = pcal.solve(instance, time_limit=1e-9, **keywords)
    assert solution.status == "time_limit"
    assert solution.ece <= instance.budget
    assert solution.payoff < optimum(instance, **keywords) < solution.upper_bound < np.inf


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_principal_who_cares_for_nothing(solver):
    instance = prosecutor(principal_utility=[0, 0])
    assert_optimal(instance, pcal.solve(instance, solver=solver))
