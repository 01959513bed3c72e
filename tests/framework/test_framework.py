import math

import numpy as np
import pytest
from helpers import prosecutor, random_instance, win_win

import pyomo_pcal as pcal
from pyomo_pcal import framework as fw
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.problem.measures import measure, violations


def random_predictor(instance, seed, signals=5):
    rng = np.random.default_rng(seed)
    return fw.make_predictor(instance, rng.uniform(size=signals), rng.dirichlet([0.5] * signals, len(instance.prior)))


def assert_same(first, second):
    assert first.predictions == pytest.approx(second.predictions, abs=1e-12)
    assert first.actions.tolist() == second.actions.tolist()
    assert first.probabilities == pytest.approx(second.probabilities, abs=1e-10)


def pair_plan(**changes):
    given = {"first": [0, 0], "second": [0, 1], "true_means": [0, 0.5], "predictions": [0, 0.5], "masses": [0.4, 0.6]}
    return fw.BiEventPlan(**given | changes)


@pytest.mark.parametrize("seed", range(5))
def test_split_gives_a_calibrated_predictor_and_a_plan_as_good(seed):
    instance = random_instance(seed, independent=True, norm=1 + seed)
    predictor = random_predictor(instance, seed)
    calibrated, plan = fw.split(instance, predictor)
    before, after = (
        measure(compiled(instance), predictor),
        measure(compiled(instance), fw.generate(instance, calibrated, plan)),
    )
    assert measure(compiled(instance), calibrated).ece < 1e-12
    assert plan.error(instance.norm) == pytest.approx(before.ece)
    assert (after.payoff, after.ece) == pytest.approx((before.payoff, before.ece))


def test_the_strict_inclusion_example_needs_a_bi_event_plan():
    instance = prosecutor(prior=[0.5, 0.5], theta=[0.5, 0.5], budget=0.375)
    predictor = fw.make_predictor(instance, [0.125, 0.875], np.eye(2))
    calibrated, plan = fw.split(instance, predictor)
    assert calibrated.predictions.tolist() == [0.5]
    assert plan.error(3) == pytest.approx(0.375)
    assert fw.generate(instance, calibrated, plan).probabilities == pytest.approx(np.full((2, 2), 0.5))
    by_hand = pair_plan(first=[0, 1], true_means=[0.5, 0.5], predictions=[0.125, 0.875], masses=[0.5, 0.5])
    assert_same(fw.generate_from_pairs(instance, by_hand), predictor)
    assert_same(fw.generate_from_pairs(instance, fw.split_in_pairs(instance, predictor)), predictor)


def test_the_papers_post_processing_example():
    instance = prosecutor(prior=[0.5, 0.5], theta=[0.3, 0.9])
    truth = fw.make_predictor(instance, [0.3, 0.9], np.eye(2))
    plan = fw.Plan(true_means=[0.9, 0.3], predictions=[0.7, 0.4], masses=[0.5, 0.5])
    assert_same(fw.generate(instance, truth, plan), fw.make_predictor(instance, [0.4, 0.7], np.eye(2)))
    assert [plan.error(norm) for norm in (1, 2, math.inf)] == pytest.approx([0.15, 0.025**0.5, 0.2])


@pytest.mark.parametrize("seed", range(5))
def test_bi_event_plans_are_a_round_trip(seed):
    instance = random_instance(seed, theta=np.random.default_rng(seed).integers(0, 5, 8) / 4, norm=2)
    predictor = random_predictor(instance, seed)
    plan = fw.split_in_pairs(instance, predictor)
    assert_same(fw.generate_from_pairs(instance, plan), predictor)
    assert plan.error(2) == pytest.approx(measure(compiled(instance), predictor).ece)


@pytest.mark.parametrize("seed", range(10))
def test_every_contraction_has_a_calibrated_predictor(seed):
    instance = random_instance(seed, 12)
    wanted = measure(compiled(instance), random_predictor(instance, seed))
    found = measure(compiled(instance), fw.calibrated_predictor(instance, wanted.true_means, wanted.masses))
    assert found.ece < 1e-12
    assert found.masses == pytest.approx(wanted.masses[np.argsort(wanted.true_means)])


@pytest.mark.parametrize("layer", ["continued", "printed"])
@pytest.mark.parametrize(("norm", "budget"), [(1, 0.03), (2, 0.03), (4, 0.001), (2, 0), (math.inf, 0.05)])
@pytest.mark.parametrize("seed", range(3))
def test_rounding_is_feasible_on_the_grid(seed, norm, budget, layer):
    instance, delta = random_instance(seed, norm=norm, budget=budget), 0.1
    solution, grid = pcal.solve(instance, solver="highs"), fw.Grid(instance, delta, layer=layer)
    rounded = fw.round_to_grid(fw.split_in_pairs(instance, solution), grid)
    for point in (*rounded.true_means, *rounded.predictions):
        assert np.abs(grid.points - point).min() < 1e-15
    assert rounded.error(norm) <= budget + 1e-12
    predictor = fw.generate_from_pairs(instance, rounded)  # It refuses a plan that does not use up the prior.
    measures = measure(compiled(instance), predictor)
    assert not violations(compiled(instance), predictor, measures)
    assert layer == "printed" or measures.payoff >= solution.payoff / (1 + 2 * delta) - 1e-12


def test_rounding_tells_the_truth_where_the_printed_layer_stops():
    instance = prosecutor(prior=[0.999, 0.001], theta=[0, 0.1], budget=0.0004)
    plan = pair_plan(first=[0, 1], true_means=[0, 0.1], masses=[0.999, 0.001])
    assert fw.round_to_grid(plan, fw.Grid(instance, 0.1)).predictions.max() == 0.5
    assert fw.round_to_grid(plan, fw.Grid(instance, 0.1, layer="printed")).predictions.max() == 0.1


@pytest.mark.parametrize("instance", [prosecutor(), win_win(), random_instance(0, norm=2)], ids=repr)
def test_an_optimum_and_its_scheme_are_a_round_trip(instance):
    solution = pcal.solve(instance)
    scheme = fw.to_scheme(instance, solution)
    assert_same(fw.from_scheme(instance, scheme), solution.predictor)


def test_a_direct_scheme_keeps_the_outcome_and_adds_no_bias():
    instance = random_instance(0, norm=2)
    predictor = random_predictor(instance, 0, signals=9)
    before, after = (
        measure(compiled(instance), predictor),
        measure(compiled(instance), fw.from_scheme(instance, fw.to_scheme(instance, predictor))),
    )
    assert (after.payoff, after.agent_payoff) == pytest.approx((before.payoff, before.agent_payoff))
    assert after.ece < before.ece


def test_a_scheme_without_recommendations_breaks_ties_for_the_sender():
    scheme = fw.Scheme(probabilities=[[3 / 7, 4 / 7], [0, 1]], biases=[0, 0.05])
    assert_same(fw.from_scheme(prosecutor(), scheme), pcal.solve(prosecutor()).predictor)


def truth(court):
    return fw.make_predictor(court, [0, 1], np.eye(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: fw.make_predictor(c, [0.2, 0.6], [[0.5, 0.4], [0, 1]]), "'innocent' sum to 0.9"),
        (lambda c: fw.split(c, "predictor.json"), "expected a Predictor"),
        (lambda c: fw.Plan(true_means=[0.3], predictions=[0.3], masses=[0.5]), "must sum to 1"),
        (lambda c: fw.Plan(true_means=[0.3], predictions=[0.3, 0.5], masses=[1]), "predictions has shape"),
        (lambda c: fw.generate(c, pcal.solve(c), pair_plan()), "must be perfectly calibrated"),
        (lambda c: fw.generate(c, truth(c), pair_plan()), "never says"),
        (lambda c: fw.generate(c, truth(c), pair_plan(true_means=[0, 1])), "shifts a mass of 0.4"),
        (lambda c: fw.calibrated_predictor(c, [0, 0.5], [0.3, 0.7]), "not a mean-preserving contraction"),
        (lambda c: fw.generate_from_pairs(c, pair_plan(second=[0, 0])), "not between its events' thetas"),
        (lambda c: fw.generate_from_pairs(c, pair_plan(second=[0, 2])), "no event number 2"),
        (lambda c: fw.generate_from_pairs(c, pair_plan(masses=[0.5, 0.5])), "whose prior is 0.7"),
        (lambda c: fw.generate_from_pairs(c, pair_plan(actions=[1, 1])), "would not take 'convict'"),
        (lambda c: fw.round_to_grid(pair_plan(predictions=[0.5, 0.5]), fw.Grid(c, 0.1)), "over the budget"),
        (lambda c: fw.Grid(c, 0.5), "at most 1/3"),
        (lambda c: fw.from_scheme(c, fw.Scheme(probabilities=np.eye(2), biases=[0, 0.1])), "outside"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(pcal.InputError, match=message):
        call(prosecutor())
