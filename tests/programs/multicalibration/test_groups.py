import numpy as np
import pytest
from helpers import DATA, SOLVERS, assert_feasible, assert_optimal, ece_of, random_instance

import pyomo_pcal as pcal

HALVES = {"a": [0, 1, 2, 3], "b": [4, 5, 6, 7]}
OVERLAPPING = {"a": [0, 1, 2, 3, 4], "b": [3, 4, 5, 6], "c": [0, 4, 7]}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_disjoint_groups_under_a_slack_budget_are_separate_problems(solver, norm):
    instance = random_instance(1, norm=norm, budget=1, groups=HALVES, group_budget={"a": 0.01, "b": 0.04})
    expected = 0
    for group in instance.groups:
        at, mass = group.members, instance.prior[group.members].sum()
        alone = instance.replace(
            groups=None,
            events=None,
            prior=instance.prior[at] / mass,
            theta=instance.theta[at],
            principal_event_utility=instance.utility[at],
            budget=group.budget,
        )
        expected += mass * pcal.solve(alone, solver="highs").payoff
    solution = pcal.solve(instance, solver=solver)
    assert_optimal(instance, solution)
    assert solution.payoff == pytest.approx(expected, abs=2e-7)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_overlapping_groups_are_each_within_budget(solver, norm):
    instance = random_instance(4, actions=3, norm=norm, groups=OVERLAPPING, group_budget=0.01)
    solution = pcal.solve(instance, solver=solver, gap=1e-3)
    assert_optimal(instance, solution, gap=1e-3)
    free = pcal.solve(instance.replace(groups=None), solver="highs")
    assert solution.details["group_cost"] == pytest.approx(free.payoff - solution.payoff, abs=1e-3)
    assert solution.details["group_cost"] > 0.01
    for group, reported in zip(instance.groups, solution.details["groups"], strict=True):
        assert reported["ece"] == pytest.approx(ece_of(instance, solution, group.members), abs=1e-12)
        assert reported["binds"] == (reported["ece"] >= 0.0099)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_above_an_independent_lp_on_a_fine_grid(seed):
    from scipy.optimize import linprog

    instance = random_instance(seed, actions=3, groups=OVERLAPPING, group_budget=0.01)
    signals = [
        (action, p)
        for action, (low, high) in enumerate(zip(instance.intervals.low, instance.intervals.high, strict=True))
        for p in (*np.linspace(low, high, 60), *np.clip(instance.theta, low, high))
    ]
    actions, points = np.array(signals).T
    k, limits = len(points), [(np.arange(8), instance.budget), *((g.members, g.budget) for g in instance.groups)]
    rows, sides = [], []
    for at, (members, limit) in enumerate(limits):
        weight = np.isin(np.arange(8), members) * instance.prior / instance.prior[members].sum()
        bias = np.hstack([np.diag(weight[i] * (points - instance.theta[i])) for i in range(8)])
        own = np.kron(np.eye(len(limits))[at], np.eye(k))
        rows += [np.hstack([bias, -own]), np.hstack([-bias, -own]), np.hstack([np.zeros(8 * k), own.sum(axis=0)])]
        sides += [0] * 2 * k + [limit]
    worth = np.pad((instance.prior[:, None] * instance.utility[:, actions.astype(int)]).ravel(), (0, len(limits) * k))
    supply = np.pad(np.kron(np.eye(8), np.ones(k)), [(0, 0), (0, len(limits) * k)])
    attainable = -linprog(-worth, np.vstack(rows), sides, supply, np.ones(8)).fun

    solution = pcal.solve(instance)
    assert_optimal(instance, solution, gap=1e-4)
    assert solution.upper_bound >= attainable - 1e-9


def test_groups_compose_with_a_margin_and_with_favouring_the_agent():
    instance = pcal.read(DATA / "lender_groups.dat")
    plain, kind = pcal.solve(instance, margin=1e-3), pcal.solve(instance, margin=1e-3, favour="agent")
    assert_optimal(instance, kind, gap=1e-4)
    assert np.abs(kind.predictions[:, None] - [0.85, 0.95]).min() >= 1e-3 - 1e-12
    assert kind.agent_payoff >= plain.agent_payoff


def test_a_time_limit_still_honours_the_groups():
    instance = random_instance(0, groups=OVERLAPPING, group_budget=0)
    solution = pcal.solve(instance, time_limit=1e-9)
    assert_feasible(instance, solution)
    assert solution.status == "time_limit"
    assert solution.upper_bound < np.inf


@pytest.mark.parametrize("method", ["twostep-plus", "fptas", "twostep"])
def test_a_method_that_cannot_honour_groups_refuses(method):
    with pytest.raises(pcal.InputError, match="cannot honour groups"):
        pcal.solve(pcal.read(DATA / "lender_groups.dat"), method=method)
