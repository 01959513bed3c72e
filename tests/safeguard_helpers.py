"""Harm, skill and the safeguarded optimum from their definitions, with none of the package's code."""

import numpy as np
import pytest
from helpers import assert_feasible
from scipy.optimize import linprog

import pyomo_pcal as pcal


def harms(instance):
    """Events by actions."""
    chances = np.column_stack([1 - instance.theta, instance.theta])[:, None, :]
    worth = (chances * np.where(chances > 0, instance.agent_utility, 0)).sum(axis=2)
    return worth.max(axis=1, keepdims=True) - worth


def variance(instance):
    return instance.prior @ (instance.theta - instance.prior @ instance.theta) ** 2


def scopes(instance):
    return [np.arange(len(instance.prior)), *(group.members for group in instance.groups)]


def harm_of(instance, solution, members):
    predictor = solution.predictor
    inside = np.isin(predictor.event, members) & (instance.prior[predictor.event] > 0)
    event, action = predictor.event[inside], predictor.actions[predictor.signal[inside]]
    joint = instance.prior[event] * predictor.probability[inside]
    return joint @ harms(instance)[event, action] / joint.sum()


def skill_of(instance, solution):
    predictor = solution.predictor
    misses = predictor.predictions[predictor.signal] - instance.theta[predictor.event]
    return 1 - (instance.prior[predictor.event] * predictor.probability) @ misses**2 / variance(instance)


def assert_safeguarded(instance, solution):
    assert_feasible(instance, solution)
    by_scope = [harm_of(instance, solution, members) for members in scopes(instance)]
    assert solution.harm == pytest.approx(by_scope[0], abs=1e-10)
    assert [group["harm"] for group in solution.details.get("groups", [])] == pytest.approx(by_scope[1:], abs=1e-10)
    assert solution.skill == pytest.approx(skill_of(instance, solution), abs=1e-10)
    if instance.max_harm is not None:
        assert max(by_scope) <= instance.max_harm + 1e-9
    if instance.min_skill is not None:
        assert skill_of(instance, solution) >= instance.min_skill - 1e-9


def assert_proven(instance, solution, **keywords):
    assert_safeguarded(instance, solution)
    assert solution.status == "optimal"
    verdict = pcal.verify(instance, solution, **keywords)
    assert (verdict.verified, verdict.proof) == (True, "certificate")


def optimum_on_grid(instance, steps=12):
    """The best payoff at norm 1 or ∞ with predictions on a grid, and at the thetas. Without groups it is exact."""
    low, high = instance.intervals.low, instance.intervals.high
    signals = [
        (action, prediction)
        for action in instance.intervals.usable
        for prediction in np.union1d(np.linspace(low[action], high[action], steps), instance.theta)
        if low[action] <= prediction <= high[action]
    ]
    action, said = (np.array(column) for column in zip(*signals, strict=True))
    count, width, parts = len(instance.prior), len(signals), scopes(instance)
    miss, no_bias = said - instance.theta[:, None], np.zeros(len(parts) * width)
    rows, limits = [], []
    for at, (members, budget) in enumerate(
        zip(parts, [instance.budget, *(g.budget for g in instance.groups)], strict=True)
    ):
        inside = np.isin(np.arange(count), members)[:, None] / instance.prior[members].sum()
        bias, mass = (np.tile(np.eye(width), count) * (inside * term).ravel() for term in (miss, 1 + 0 * miss))
        size = np.eye(width, len(no_bias), at * width)
        rows += [np.hstack([bias, -size]), np.hstack([-bias, -size])]
        limits += [0] * 2 * width
        if instance.norm == 1:
            rows.append([np.append(np.zeros(miss.size), size.sum(axis=0))])
            limits.append(budget)
        else:
            rows.append(np.hstack([-budget * mass, size]))
            limits += [0] * width
        if instance.max_harm is not None:
            rows.append([np.append((inside * harms(instance)[:, action]).ravel(), no_bias)])
            limits.append(instance.max_harm)
    if instance.min_skill is not None:
        rows.append([np.append(miss.ravel() ** 2, no_bias)])
        limits.append((1 - instance.min_skill) * variance(instance))
    supply = np.hstack([np.kron(np.eye(count), np.ones(width)), np.zeros((count, len(no_bias)))])
    gains = np.append(instance.utility[:, action].ravel(), no_bias)
    return -linprog(-gains, np.vstack(rows), limits, supply, instance.prior).fun
