"""Groups with many actions: the model has rows for a few knots, and the certificate covers them all."""

import math

import numpy as np
import pytest
from helpers import assert_feasible, random_instance
from pyomo.environ import Constraint
from safeguard_helpers import assert_proven, optimum_on_grid

import pyomo_pcal as pcal
from pyomo_pcal.programs.multicalibration.models import ModelBuilder

NORMS = [1, 2, math.inf]


def overlapping(seed, events):
    return {"groups": dict(enumerate(np.random.default_rng(seed).random((3, events)) < 0.5)), "group_budget": 0.03}


def market(events, kinds, **changes):
    """Each kind buys above a threshold of its own, and the principal earns from each who does."""
    rng = np.random.default_rng(0)
    given = {
        "prior": np.full(events, 1 / events),
        "theta": rng.beta(2, 3, events),
        "actions": ["pass", "buy"],
        "principal_utility": [0, 1],
        "audience_utility": [[[0, 0], [-threshold, 1 - threshold]] for threshold in rng.beta(3, 4, kinds)],
        "budget": 0.02,
    }
    return pcal.Instance(**given | overlapping(1, events) | changes)


def assert_certified(instance, solution):
    assert_feasible(instance, solution)
    verdict = pcal.verify(instance, solution)
    assert (solution.status, verdict.verified, verdict.proof) == ("optimal", True, "certificate")


@pytest.fixture
def signals_with_rows(monkeypatch):
    """Of each model that is built."""
    counts, build = [], ModelBuilder.build

    def counting_build(self, layout, signals, start, **keywords):
        counts.append(len(np.unique(signals.terms.signal)))
        return build(self, layout, signals, start, **keywords)

    monkeypatch.setattr(ModelBuilder, "build", counting_build)
    return counts


@pytest.mark.parametrize("norm", NORMS)
def test_few_of_two_thousand_knots_get_rows(signals_with_rows, norm):
    instance = market(40, 1000, norm=norm)
    assert_certified(instance, pcal.solve(instance))
    assert 0 < max(signals_with_rows) < 200


def test_clusters_of_many_events_are_refined_until_the_gap_closes():
    instance = market(1500, 100)
    assert_certified(instance, pcal.solve(instance))


def test_a_convex_utility_reveals_clustered_events():
    theta = np.random.default_rng(0).random(600)
    events = {"prior": np.full(600, 1 / 600), "theta": theta, "groups": {"low": theta < 0.7}, "group_budget": 0}
    instance = pcal.from_indirect_utility(lambda p: p * p, budget=0, resolution=50, **events)
    solution, without_groups = pcal.solve(instance), pcal.solve(instance, group_budget=1)
    assert_certified(instance, solution)
    assert solution.payoff == pytest.approx(without_groups.payoff, abs=1e-4)


def test_equal_gains_do_not_take_a_round_each():
    """Each of 40 groups has an agent of its own, so at first every action gains the same."""
    group, rounds = np.arange(160) % 40, []
    groups = {own: group == own for own in range(40)}
    instance = market(160, 40, agent_event_share=np.eye(40)[group], groups=groups)
    assert_certified(instance, pcal.solve(instance, progress=lambda number, gap: rounds.append(number)))
    assert max(rounds) < 15


@pytest.mark.parametrize("norm", [1, math.inf])
@pytest.mark.parametrize("independent", [True, False])
@pytest.mark.parametrize("safeguard", [{}, {"max_harm": 0.05}, {"min_skill": 0.8}])
def test_no_predictor_on_a_grid_beats_it(safeguard, independent, norm):
    instance = random_instance(5, 10, 30, independent=independent, norm=norm, **overlapping(2, 10), **safeguard)
    solution = pcal.solve(instance, gap=1e-4)
    assert_proven(instance, solution, gap=1e-4)
    assert optimum_on_grid(instance, steps=3) <= solution.upper_bound + 1e-9


def buying(least, most):
    def extension(model):
        model.buyers = Constraint(rule=lambda m: (least, m.group_action_rate[0, "buy"], most))

    return extension


@pytest.mark.parametrize("keywords", [{"margin": 2e-3}, {"extend": buying(0, 0.47)}, {"extend": buying(0.95, 1)}])
@pytest.mark.filterwarnings("ignore:the margin leaves no room")
def test_it_agrees_with_the_model_that_has_every_knot(keywords):
    instance = market(20, 25)
    priced, direct = pcal.solve(instance, **keywords), pcal.solve(instance, direct=True, **keywords)
    assert priced.status == direct.status
    assert priced.payoff == pytest.approx(direct.payoff, abs=2e-6, nan_ok=True)


@pytest.mark.parametrize("norm", [1, math.inf])
@pytest.mark.parametrize("limits", [{}, {"min_skill": 0.9}, {"groups": None, "group_budget": None}, {"max_harm": 0}])
def test_many_listed_predictions_are_priced_too(signals_with_rows, limits, norm):
    instance, predictions = market(70, 4, norm=norm, **limits), np.linspace(0.001, 0.999, 150)
    priced = pcal.solve(instance, predictions=predictions, gap=1e-6)
    assert 0 < max(signals_with_rows) < 120
    direct = pcal.solve(instance, predictions=predictions, direct=True)
    assert_feasible(instance, priced)
    assert (priced.status, priced.payoff) == ("optimal", pytest.approx(direct.payoff, abs=2e-6))
    assert np.isin(priced.predictions, predictions).all()


def test_an_event_that_never_occurs_keeps_a_listed_prediction():
    prior = np.append([0, 0], np.full(68, 1 / 68))
    instance, predictions = market(70, 4, prior=prior, min_skill=0.9), np.linspace(0.001, 0.999, 150)
    solution = pcal.solve(instance, predictions=predictions)
    assert_feasible(instance, solution)
    assert solution.status == "optimal"


def test_the_direct_model_takes_over_listed_predictions_if_the_search_falls_short(monkeypatch):
    instance, predictions = market(70, 4, groups=None, group_budget=None), np.linspace(0.001, 0.999, 150)
    expected = pcal.solve(instance, predictions=predictions).payoff
    monkeypatch.setattr(ModelBuilder, "solve_restricted", lambda *arguments: None)
    solution = pcal.solve(instance, predictions=predictions)
    assert (solution.status, solution.payoff) == ("optimal", pytest.approx(expected))
