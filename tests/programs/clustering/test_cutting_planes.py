"""The cutting-plane method finds the minima that an LP solver finds."""

import numpy as np
import pytest
from scipy.optimize import linprog

from pyomo_pcal.programs.clustering.cutting_planes import TangentPlanes, minimise


def highest_of_planes(intercepts, gradients):
    """Both are by function and plane."""

    def tangents_at(functions, points):
        values = intercepts[functions] + np.einsum("fpk,fk->fp", gradients[functions], points)
        plane = values.argmax(axis=1)
        return TangentPlanes(values.max(axis=1), intercepts[functions, plane], gradients[functions, plane], plane)

    return tangents_at


def least_by_lp(intercepts, gradients, reach):
    rows = np.column_stack([-np.ones(len(intercepts)), gradients])
    bounds = [(None, None), *((-own, own) for own in reach)]
    return linprog(np.eye(len(reach) + 1)[0], rows, -intercepts, bounds=bounds).fun


@pytest.mark.parametrize("size", [1, 2, 9])
@pytest.mark.parametrize("share_of_zeros", [0, 0.7])
@pytest.mark.parametrize("reach", [0.1, 1e7])
def test_each_minimum_is_found_or_shown_not_to_be_positive(size, share_of_zeros, reach):
    rng = np.random.default_rng(size)
    intercepts = rng.random((30, 60)) - np.linspace(0, 1.1, 30)[:, None]
    gradients = rng.normal(size=(30, 60, size)) * (rng.random((30, 60, size)) >= share_of_zeros)
    tangents_at, box = highest_of_planes(intercepts, gradients), np.full(size, reach)

    found = minimise(tangents_at, rng.normal(size=(30, size)), box, accuracy=1e-9)

    least = np.array([least_by_lp(*own, box) for own in zip(intercepts, gradients, strict=True)])
    assert least.min() < 0 < least.max()
    assert np.abs(found.points).max() <= reach
    assert found.values == pytest.approx(tangents_at(np.arange(30), found.points).value)
    assert np.all(found.values <= 1.02 * np.maximum(least, 0) + 1e-8)
    for function in np.flatnonzero(least > 0):  # The planes that are named prove the minimum by themselves.
        planes = found.labels[function]
        proven = least_by_lp(intercepts[function, planes], gradients[function, planes], box)
        assert proven >= found.values[function] / 1.02 - 1e-8


def test_a_start_that_is_good_enough_stays():
    tangents_at = highest_of_planes(np.array([[-1.0, -1.0]]), np.array([[[1.0], [-1.0]]]))
    assert minimise(tangents_at, np.array([[0.5]]), np.ones(1), accuracy=0).points.tolist() == [[0.5]]


def test_without_time_the_start_is_returned_with_its_own_value():
    tangents_at = highest_of_planes(np.array([[1.0, 1.0]]), np.array([[[1.0], [-1.0]]]))
    found = minimise(tangents_at, np.array([[0.5]]), np.ones(1), accuracy=0, has_time=lambda: False)
    assert (found.points.tolist(), found.values.tolist()) == ([[0.5]], [1.5])
