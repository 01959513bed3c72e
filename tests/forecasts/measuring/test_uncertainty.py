import math

import numpy as np
import pytest

from pyomo_pcal.forecasts.measuring.uncertainty import ece_lower, ece_upper
from pyomo_pcal.problem.norms import calibration_error

NORMS = [1, 1.3, 2, 5, 300, math.inf]
# Each pool's mass, prediction and true probability.
POPULATIONS = {
    "one pool": ([1.0], [0.3], [0.4]),
    "calibrated": ([0.1] * 10, np.linspace(0.05, 0.95, 10), np.linspace(0.05, 0.95, 10)),
    "rare": ([0.9, 0.1], [0.001, 0.01], [0.004, 0.001]),
    "sure and wrong": ([0.5, 0.49, 0.01], [0.0, 1.0, 0.9], [0.02, 0.7, 0.1]),
}


def tally(rows, ones, prediction):
    frequency = ones / np.maximum(rows, 1)
    return rows, prediction - frequency, frequency * (1 - prediction) ** 2 + (1 - frequency) * prediction**2


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("population", POPULATIONS)
def test_each_bound_fails_no_more_often_than_its_risk(population, norm):
    mass, prediction, theta = map(np.array, POPULATIONS[population])
    truth, rng = calibration_error(mass, prediction - theta, norm), np.random.default_rng(0)
    counts = [rng.multinomial(total, mass) for total in (30, 3000) for _ in range(50)]
    draws = [tally(rows, rng.binomial(rows, theta), prediction) for rows in counts]
    assert np.mean([ece_upper(*draw, norm, 0.3) < truth for draw in draws]) <= 0.3
    assert np.mean([ece_lower(*draw, norm, 0.3) > truth for draw in draws]) <= 0.3


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("population", POPULATIONS)
def test_the_bounds_close_in_on_the_truth(population, norm):
    mass, prediction, theta = map(np.array, POPULATIONS[population])
    truth, expected = (
        calibration_error(mass, prediction - theta, norm),
        tally(1e9 * mass, 1e9 * mass * theta, prediction),
    )
    assert truth - 1e-3 < ece_lower(*expected, norm, 0.05) <= truth < ece_upper(*expected, norm, 0.05) < truth + 1e-3


def test_not_knowing_the_brier_score_costs_little():
    rates = np.linspace(0.001, 0.9, 10_000)
    best = ((0.2 * (-np.log1p(-rates) - rates) + math.log(20) / 5000) / rates).min()
    assert best < ece_upper(np.array([5000]), np.zeros(1), np.array([0.2]), 1, 0.05) < 1.02 * best


def test_a_pool_with_no_rows_may_have_any_gap():
    pools = np.array([10_000, 0]), np.array([0.0, np.nan]), np.array([0.2, np.nan])
    first, second, largest = (ece_upper(*pools, norm, 0.05) for norm in (1, 2, math.inf))
    assert first < 0.012 < second < 0.1 < largest == 1
    assert [ece_lower(*pools, norm, 0.05) for norm in NORMS] == [0] * len(NORMS)
