import numpy as np
import pytest
from helpers import random_instance

import pyomo_pcal as pcal
from pyomo_pcal.problem.certificate import Certificate, bound_terms, slack_certificate, upper_bound
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.problem.measures import malformed, measure
from pyomo_pcal.problem.predictor import Predictor
from pyomo_pcal.programs.clustering.least_bound import least_bound
from pyomo_pcal.programs.clustering.pricing import EventArrays, Lines, price_events
from pyomo_pcal.programs.clustering.sampling import EventSample, action_totals
from pyomo_pcal.programs.clustering.warm_start import guess_prices
from pyomo_pcal.programs.reductions.clusters import Clusters

CHANCES = [[1, 0, 0], [0.2, 0.3, 0.5], [0, 0.5, 0.5], [1, 0, 0]]
PREDICTOR = Predictor.from_matrix([0.1, 0.5, 0.9], [0, 1, 3], CHANCES)


def in_four(instance):
    return Clusters.whole(compiled(instance)).split(np.arange(len(instance.prior)) // 2 % 4, 4)[0]


@pytest.mark.parametrize("independent", [False, True])
def test_a_predictor_for_clusters_does_the_same_for_their_events(independent):
    instance = random_instance(0, 50, independent=independent)
    clusters = in_four(instance)
    spread = clusters.spread(compiled(instance), PREDICTOR)
    assert malformed(compiled(instance), spread) is None
    assert spread.probabilities == pytest.approx(np.array(CHANCES)[clusters.label])
    coarse, fine = measure(clusters.pooled(compiled(instance)), PREDICTOR), measure(compiled(instance), spread)
    assert (fine.payoff, fine.ece, fine.agent_payoff) == pytest.approx((coarse.payoff, coarse.ece, coarse.agent_payoff))


def test_an_event_of_prior_0_sends_the_nearest_signal():
    instance = random_instance(0, prior=[0, 0.25] * 4, theta=[0.95] * 8)
    assert (in_four(instance).spread(compiled(instance), PREDICTOR).probabilities[::2] == [0, 0, 1]).all()


def test_merging_joins_only_clusters_that_do_the_same():
    merged = in_four(random_instance(0)).merged(PREDICTOR)
    assert merged.label[0] == merged.label[6]
    assert len(merged) == 3
    assert merged.allowed[merged.label[2]].tolist() == [True, True, False, True]


def test_splitting_by_sorting_matches_splitting_by_table(monkeypatch):
    clusters, part = in_four(random_instance(0, 50)), np.arange(50) % 7
    by_table = clusters.split(part, 7)[0].label
    monkeypatch.setattr("pyomo_pcal.problem.atoms._LARGEST_TABLE", 0)
    assert (clusters.split(part, 7)[0].label == by_table).all()


@pytest.mark.parametrize("actions", [4, 300])
def test_pricing(actions):
    instance = random_instance(0, 1000, actions, norm=2)
    prices = Certificate(np.linspace(-1, 1, actions), 2.0)
    offsets = bound_terms(compiled(instance), prices)[1]
    profits = instance.utility + np.outer(instance.theta, prices.slopes) + offsets
    leads = np.diff(np.sort(profits)[:, -2:]).ravel()
    choices = price_events(compiled(instance), prices, band=0.01)
    assert (choices.action == profits.argmax(axis=1)).all()
    assert ((choices.ties > 0) == (leads <= 0.01)).all()
    assert choices.total == pytest.approx(upper_bound(compiled(instance), prices))
    blocks = EventArrays.of(compiled(instance)).leads(Lines(prices.slopes, offsets))
    assert np.hstack([block for _, _, block in blocks]) == pytest.approx(
        np.maximum(profits.max(axis=1) - profits.T, leads)
    )


def whole(instance):
    return EventSample.whole(EventArrays.of(compiled(instance)))


@pytest.mark.parametrize("actions", [2, 8])
@pytest.mark.parametrize(("norm", "budget"), [(1, 0.03), (1.2, 0.03), (3, 0.03), (np.inf, 0.03), (2, 0)])
def test_the_least_bound_is_the_optimum(norm, budget, actions):
    instance = random_instance(0, 100, actions, norm=norm, budget=budget)
    prices = least_bound(
        compiled(instance), whole(instance), slack_certificate(compiled(instance)), 1e-10, lambda: True
    )
    assert upper_bound(compiled(instance), prices) == pytest.approx(
        pcal.solve(instance, solver="highs").payoff, abs=1e-7
    )


def test_a_draw_of_close_calls_keeps_the_totals_and_the_closest_calls():
    instance, slopes = random_instance(0, 50_000, 4), np.linspace(-0.2, 0.2, 4)
    lines = Lines(slopes, -slopes / 2)
    sample, chosen, action = whole(instance).draw_close_calls(lines, 1e-7, 2000, np.random.default_rng(0))
    kept = action_totals(sample.events.prior, sample.events.theta, action[chosen], 4)
    assert kept + sample.correction == pytest.approx(action_totals(instance.prior, instance.theta, action, 4))
    leads = np.diff(np.sort(instance.utility + np.outer(instance.theta - 0.5, slopes))[:, -2:]).ravel()
    assert 1000 < len(chosen) < 4000
    assert np.isin(np.argsort(leads)[:50], chosen).mean() > 0.9


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_the_guess_is_nearly_the_least_bound(norm):
    instance = random_instance(0, 50_000, 5, norm=norm)
    guess = guess_prices(compiled(instance), lambda: True)
    assert 0 < np.count_nonzero(guess.choices.ties) < 200
    for step in np.random.default_rng(0).normal(0, 1e-3, (10, 5)):
        nearby = Certificate(guess.prices.slopes + step, guess.prices.budget_price)
        assert upper_bound(compiled(instance), nearby) > guess.choices.total - 1e-8
