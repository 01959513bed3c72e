"""The optima that Feng and Tang derive by hand."""

import numpy as np
import pytest
from helpers import DATA, SOLVERS, assert_optimal, prosecutor, win_win

import pyomo_pcal as pcal

pytestmark = pytest.mark.parametrize("solver", SOLVERS)


@pytest.mark.parametrize(
    ("budget", "payoff"),
    [
        (0, 0.75),
        (0.01, 50 * 0.01 + 0.75),
        (0.04, 10 * 0.04 + 1.75),
        (0.08, 10 * 0.08 + 1.75),
        (0.3, 2.75 + 3 * (0.3 - 0.1) / 0.69999),
        (0.6, 4.25 + 3 * (0.6 - 0.449995) / 0.99999),
        (0.9, 5),
    ],
)
def test_win_win_in_all_six_ranges(solver, budget, payoff):
    instance = win_win(budget=budget)
    solution = pcal.solve(instance, solver=solver)
    assert_optimal(instance, solution)
    assert solution.payoff == pytest.approx(payoff, abs=5e-7)


@pytest.mark.parametrize("budget", [0, 0.01, 0.05, 0.15, 0.2, 0.3])
def test_binary_action_closed_form(solver, budget):
    """Events join the pool at the threshold, best first, until the budget is spent."""
    instance = pcal.read(DATA / "binary_action.dat").replace(budget=budget)
    left, accepted = budget, 0
    for prior, theta in zip(instance.prior[::-1], instance.theta[::-1], strict=True):
        cost = prior * (0.7 - theta)
        share = 1 if cost <= left else left / cost
        left, accepted = left - share * cost, accepted + share * prior
    assert pcal.solve(instance, solver=solver).payoff == pytest.approx(accepted, abs=1e-7)


def test_spikes(solver):
    assert pcal.solve(pcal.read(DATA / "spikes.dat"), solver=solver).payoff == pytest.approx(4 / 3, abs=1e-7)


@pytest.mark.parametrize("norm", [1, 1.5, 2, 4, np.inf])
@pytest.mark.parametrize("budget", [1e-4, 0.05])
def test_prosecutor_against_a_one_dimensional_search(solver, norm, budget):
    """Convicting a mass M puts the true mean at 0.3 / M, so the ECE is M^(1/t)·(0.5 − 0.3 / M)."""
    low, high = 0.6, 1.0
    for _ in range(60):
        mass = (low + high) / 2
        low, high = (mass, high) if mass ** (1 / norm) * (0.5 - 0.3 / mass) <= budget else (low, mass)
    instance = prosecutor(norm=norm, budget=budget)
    solution = pcal.solve(instance, solver=solver)
    assert_optimal(instance, solution)
    assert (solution.payoff, solution.solver) == (pytest.approx(low, abs=1e-7), solver)
