"""Hundreds and thousands of actions: the model has a few, and the certificate covers them all."""

import math

import numpy as np
import pytest
from helpers import assert_optimal, random_instance
from pyomo.environ import Constraint
from safeguard_helpers import assert_proven

import pyomo_pcal as pcal
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.programs.actrec.extensions import Blueprint
from pyomo_pcal.programs.clustering.best_slopes import best_slopes

NORMS = [1, 2, math.inf]


def test_upper_censorship(monkeypatch):
    """For U = 3p² − 2p³ and a uniform theta, the thetas under 1/4 are revealed and the rest are pooled at 5/8."""
    sizes, fill = [], Blueprint.fill
    monkeypatch.setattr(Blueprint, "fill", lambda self, p, s: sizes.append(len(s.action)) or fill(self, p, s))
    instance = pcal.from_indirect_utility(
        lambda p: 3 * p**2 - 2 * p**3, prior=[0.01] * 100, theta=np.arange(0.005, 1, 0.01), budget=0, resolution=4000
    )
    solution = pcal.solve(instance)
    assert_optimal(instance, solution)
    assert solution.payoff == pytest.approx(1 / 64 - 1 / 512 + 0.75 * (3 * 0.625**2 - 2 * 0.625**3), abs=2e-4)
    assert (solution.predictions[-1], solution.masses[-1]) == pytest.approx((0.625, 0.75), abs=0.011)
    assert max(sizes) < 150


def test_a_convex_utility_reveals_every_event():
    theta = np.random.default_rng(0).random(80)
    instance = pcal.from_indirect_utility(lambda p: p * p, prior=[1 / 80] * 80, theta=theta, budget=0, resolution=500)
    solution = pcal.solve(instance)
    assert_optimal(instance, solution)
    assert solution.payoff == pytest.approx(np.mean(theta**2))


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("independent", [True, False])
@pytest.mark.parametrize("budget", [0, 0.02, 1])
def test_the_certificate_covers_every_action(budget, independent, norm):
    instance = random_instance(1, 50, 150, independent=independent, norm=norm, budget=budget)
    assert_optimal(instance, pcal.solve(instance))


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("safeguard", [{"max_harm": 0.3}, {"max_harm": 0}, {"min_skill": 0.9}])
def test_with_a_safeguard(safeguard, norm):
    instance = random_instance(2, 40, 120, independent=True, norm=norm, **safeguard)
    assert_proven(instance, pcal.solve(instance))


def cap_the_upper_half(model):
    model.cap = Constraint(rule=lambda m: sum(m.action_rate[action] for action in range(40, 80)) <= 0.3)


@pytest.mark.parametrize("keywords", [{"margin": 1e-4}, {"favour": "agent"}, {"extend": cap_the_upper_half}])
@pytest.mark.filterwarnings("ignore:action .* is best only")
def test_it_agrees_with_the_direct_model(keywords):
    instance = random_instance(3, 60, 80, independent=True)
    priced, direct = pcal.solve(instance, **keywords), pcal.solve(instance, direct=True, **keywords)
    assert (priced.status, priced.payoff) == ("optimal", pytest.approx(direct.payoff, abs=2e-7))
    if "favour" in keywords:
        assert priced.agent_payoff == pytest.approx(direct.agent_payoff, abs=1e-4)


@pytest.mark.parametrize(("norm", "least_error"), [(1, 0), (1, 0.007), (2, 0.007), (math.inf, 0.007)])
def test_under_a_cap_on_the_payoff_every_action_ties_and_the_error_is_still_least(monkeypatch, norm, least_error):
    theta = np.random.default_rng(0).beta(2, 3, 80)
    events = {"prior": np.full(80, 1 / 80), "theta": theta, "budget": 0.03, "norm": norm}
    instance = pcal.from_indirect_utility(lambda p: 3 * p**2 - 2 * p**3, resolution=400, **events)
    cap = pcal.solve(instance, budget=least_error).payoff
    entries, fill = [], Blueprint.fill
    monkeypatch.setattr(Blueprint, "fill", lambda self, p, s: entries.append(len(s.event)) or fill(self, p, s))
    solution = pcal.solve(instance, extend=lambda m: m.add_component("cap", Constraint(rule=lambda m: m.payoff <= cap)))
    assert (solution.status, solution.payoff) == ("optimal", pytest.approx(cap))
    assert solution.ece == pytest.approx(least_error, rel=1e-2, abs=1e-6)
    assert max(entries) < 80 * 400 / 4


@pytest.mark.parametrize("norm", NORMS)
def test_the_best_slope_is_as_good_as_any_on_a_fine_grid(norm):
    problem, price = compiled(random_instance(4, 30, 12, norm=norm)), 3.0
    low, high, earned = problem.intervals.low, problem.intervals.high, np.full(30, 0.6)
    found = best_slopes(problem, earned, np.arange(12), (low, high), np.array([price]), np.zeros((12, 1)))

    def gains(slopes):
        offsets = problem.error_budget.bound_terms(np.abs(slopes), price)[1] - np.minimum(slopes * low, slopes * high)
        return (problem.utility - earned[:, None] + np.outer(problem.theta, slopes) + offsets).max(axis=0)

    least = np.min([gains(np.full(12, slope)) for slope in np.linspace(-price, price, 601)], axis=0)
    assert found.gains == pytest.approx(gains(found.slopes[:, 0]))
    assert np.all(found.gains <= 1.02 * np.maximum(least, 0) + 1e-9)
