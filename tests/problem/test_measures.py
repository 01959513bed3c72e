import numpy as np
import pytest
from helpers import prosecutor, random_instance

import pyomo_pcal as pcal
from pyomo_pcal.problem.certificate import Certificate, upper_bound
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.problem.measures import measure
from pyomo_pcal.problem.signal_figures import error_among, payoff
from pyomo_pcal.programs.recovery.repair import repaired
from pyomo_pcal.programs.recovery.unmixing import unmixed

NORMS = [1, 1.5, 2, 8, np.inf]


@pytest.mark.parametrize(
    ("predictions", "probabilities", "errors"),
    [
        ([0.6], [[1], [1]], [0, 0, 0]),
        ([0.3, 0.9], np.eye(2), [0, 0, 0]),
        ([0.4], [[1], [1]], [0.2, 0.2, 0.2]),
        ([0.4, 0.7], np.eye(2), [0.15, 0.025**0.5, 0.2]),
    ],
)
def test_the_calibration_examples_of_section_2(predictions, probabilities, errors):
    predictor = pcal.Predictor.from_matrix(predictions, [0] * len(predictions), probabilities)
    instances = [prosecutor(prior=[0.5, 0.5], theta=[0.3, 0.9], norm=norm) for norm in (1, 2, np.inf)]
    assert [error_among(compiled(instance), predictor) for instance in instances] == pytest.approx(errors, abs=1e-15)


def test_a_speck_of_the_ruinous_outcome_costs_the_agent_everything():
    instance = prosecutor(agent_utility=[[0, 0], [-np.inf, 1]])
    payoffs = [
        measure(
            compiled(instance), pcal.Predictor.from_matrix([0, 1], [0, 1], [[1 - speck, speck], [0, 1]])
        ).agent_payoff
        for speck in (0, 1e-20)
    ]
    assert payoffs == [0.3, -np.inf]


@pytest.mark.parametrize("norm", NORMS)
def test_any_certificate_bounds_the_optimum(norm):
    instance, rng = random_instance(0, norm=norm), np.random.default_rng(0)
    best = pcal.solve(instance, solver="highs")
    for size in np.repeat([1e-4, 1e-2, 1], 20):
        slopes = best.certificate.slopes + size * rng.normal(size=4)
        price = abs(best.certificate.budget_price + size * rng.normal())
        assert upper_bound(compiled(instance), Certificate(slopes, price)) >= best.payoff - 1e-12


def random_entries(instance, seed):
    shares = np.random.default_rng(seed).dirichlet(np.ones(len(instance.actions)), len(instance.prior))
    event, action = np.nonzero(shares)
    return event, action, instance.prior[event] * shares.ravel()


@pytest.mark.parametrize("norm", [*NORMS, 200])
@pytest.mark.parametrize("budget", [0, 1e-4, 0.05])
def test_repair_brings_anything_within_budget(norm, budget):
    for seed in range(5):
        instance = random_instance(seed, norm=norm, budget=budget)
        predictor = repaired(compiled(instance), *random_entries(instance, seed))
        assert error_among(compiled(instance), predictor) <= budget + 1e-12
        assert predictor.probabilities.sum(axis=1) == pytest.approx(1)
        assert instance.intervals.contains(predictor.actions, predictor.predictions).all()


@pytest.mark.parametrize("norm", NORMS)
def test_repairing_a_slight_excess_costs_little(norm):
    instance = random_instance(3, norm=norm)
    over = pcal.solve(instance, solver="highs", budget=instance.budget + 1e-7)
    entries = over.predictor
    joint = instance.prior[entries.event] * entries.probability
    predictor = repaired(compiled(instance), entries.event, entries.actions[entries.signal], joint)
    assert error_among(compiled(instance), predictor) <= instance.budget + 1e-12
    assert 0 < over.payoff - payoff(compiled(instance), predictor) < 1e-5


def test_purifying_keeps_the_signals_and_splits_few_events():
    instance = random_instance(1, events=40, budget=1)
    mixed = repaired(compiled(instance), *random_entries(instance, 1))
    pure = unmixed(compiled(instance), mixed)
    before, after = measure(compiled(instance), mixed), measure(compiled(instance), pure)
    np.testing.assert_allclose([after.masses, after.true_means], [before.masses, before.true_means], atol=1e-12)
    assert after.payoff >= before.payoff
    assert len(pure.event) <= 40 + 2 * 4
