from itertools import product

import numpy as np
import pytest
from helpers import LP_SOLVERS, assert_optimal, prosecutor, random_instance, win_win

import pyomo_pcal as pcal


def best_by_enumeration(instance):
    best, intervals = -np.inf, instance.intervals
    for choice in map(np.array, product(range(3), repeat=len(instance.prior))):
        used = np.unique(choice)
        mass = np.bincount(choice, instance.prior)[used]
        mean = np.bincount(choice, instance.prior * instance.theta)[used] / mass
        gaps = np.abs(mean - np.clip(mean, intervals.low[used], intervals.high[used]))
        if np.linalg.norm(gaps * mass ** (1 / instance.norm), instance.norm) <= instance.budget:
            best = max(best, instance.prior @ instance.utility[np.arange(len(choice)), choice])
    return best


@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize("norm", [1, 2, 5, np.inf])
def test_against_enumeration(solver, norm):
    for seed in range(3):
        instance = random_instance(seed, events=6, actions=3, norm=norm)
        solution = pcal.solve(instance, deterministic=True, solver=solver)
        assert_optimal(instance, solution)
        assert set(solution.probabilities.ravel()) <= {0, 1}
        assert solution.payoff == pytest.approx(best_by_enumeration(instance), abs=1e-9)
        price = pcal.solve(instance, solver="highs").payoff - solution.payoff
        assert solution.details["determinism_cost"] == pytest.approx(price, abs=2e-7)
        assert solution.certificate is None


@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_a_choice_that_is_over_budget_by_a_hair_is_cut_off(solver, norm):
    """Convicting everyone has an ECE of exactly 0.2."""
    for budget, payoff in ((0.2, 1), (0.2 - 5e-9, 0.3)):
        solution = pcal.solve(prosecutor(norm=norm, budget=budget), deterministic=True, solver=solver)
        assert (solution.status, solution.payoff) == ("optimal", pytest.approx(payoff))


def test_a_certain_event_alone_cannot_sit_on_an_open_end():
    instance = win_win(principal_event_utility=[[0, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]], budget=0)
    assert pcal.solve(instance, deterministic=True).payoff == pytest.approx(0.75)


def test_with_groups():
    instance = random_instance(0, events=5, actions=3, groups={"a": [0, 1, 2], "b": [2, 3]}, group_budget=0.02)
    solution = pcal.solve(instance, deterministic=True)
    assert_optimal(instance, solution, gap=1e-4)
    assert set(solution.probabilities.ravel()) <= {0, 1}
