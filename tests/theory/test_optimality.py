import numpy as np
import pytest
from helpers import prosecutor, random_instance

import pyomo_pcal as pcal
from pyomo_pcal.reports.structure import optimality_sections
from pyomo_pcal.reports.text import render

STEPS = pcal.Instance(
    prior=[1],
    theta=[0.8],
    budget=0.1,
    prediction_low=[0, 0.7, 0.9],
    prediction_high=[0.7, 0.9, 1],
    principal_utility=[0, 0.7, 0.9],
)


def always(prediction, action):
    return pcal.Predictor.from_matrix([prediction], [action], [[1]])


def test_a_shift_down_a_tail_fails_although_the_printed_test_passes_it():
    test = pcal.optimality_test(STEPS, always(0.7, 1), lambda p: p)
    assert test.failed == ["ii-b"]
    assert "from the true mean 0.8 to the prediction 0.7" in render(optimality_sections(test))
    assert "a gap of 0.2" in render(optimality_sections(test))
    assert pcal.optimality_test(STEPS, always(0.9, 2), lambda p: p).passed


@pytest.mark.parametrize(
    ("predictor", "envelope", "failed"),
    [
        (always(0.9, 2), None, []),
        (always(0.9, 2), [(0, 0), (1, 1)], []),
        (always(0.8, 1), [(0, 0), (1, 1)], ["i", "ii-a"]),
        (always(0.9, 2), lambda p: 2 * p - 0.9, ["above"]),
        (always(0.9, 2), [(0, 0), (0.3, 0.5), (0.6, 0.6), (1, 1)], ["convex"]),
        (always(0.9, 1), lambda p: p, ["ii-a"]),
        (always(1.0, 2), lambda p: 0.9, ["feasible"]),
    ],
)
def test_the_condition_that_fails_is_named(predictor, envelope, failed):
    assert pcal.optimality_test(STEPS, predictor, envelope).failed == failed


def test_pooling_across_a_kink_fails():
    instance = prosecutor(theta=[0.2, 0.8], budget=0)
    pooled = pcal.Predictor.from_matrix([0.38], [0], [[1], [1]])
    assert pcal.optimality_test(instance, pooled, [(0, 0), (0.38, 0), (1, 6.2)]).failed == ["iii"]


@pytest.mark.parametrize("seed", range(12))
def test_it_passes_exactly_the_optima(seed):
    instance = random_instance(seed, independent=True)
    best = pcal.solve(instance)
    assert pcal.optimality_test(instance, best).passed
    assert pcal.optimality_test(instance, best.predictor).passed
    timid = pcal.solve(instance, budget=0.02)
    assert pcal.optimality_test(instance, timid).passed == (timid.payoff > best.payoff - 1e-7)


def test_a_saved_solution_is_read(tmp_path):
    pcal.save_solution(pcal.solve(prosecutor()), tmp_path / "s.json")
    assert pcal.optimality_test(prosecutor(), tmp_path / "s.json").passed
    assert pcal.optimality_test(prosecutor(), tmp_path / "s.json", budget=0.1).failed == ["i"]


@pytest.mark.parametrize(
    ("instance", "envelope", "message"),
    [
        (STEPS.replace(norm=2), None, "norm must be 1"),
        (STEPS, [(0, 0), (0.5, 1)], "from the prediction 0 to 1"),
        (STEPS, [1, 2, 3], "list of finite points"),
        (STEPS, lambda p: np.nan, "finite number"),
        (prosecutor(), None, "has 1 events"),
    ],
)
def test_bad_requests_are_refused(instance, envelope, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.optimality_test(instance, always(0.9, 1), envelope)
