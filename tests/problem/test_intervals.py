import numpy as np
import pytest

import pyomo_pcal as pcal
from pyomo_pcal.problem.intervals import Intervals, response_intervals

INF = np.inf


def ends(utility):
    intervals = response_intervals(np.array(utility, dtype=float))
    return [None if np.isnan(low) else (low, high) for low, high in zip(intervals.low, intervals.high, strict=True)]


def test_dominated_duplicate_and_single_point_actions():
    assert ends([[1, 0], [0, 1], [0, 1], [0.5, 0.5], [0.4, 0.4], [-1, 0]]) == [
        (0, 0.5), (0.5, 1), (0.5, 1), (0.5, 0.5), None, None,
    ]  # fmt: skip


def test_a_tie_that_binary_fractions_would_break_is_kept():
    assert ends([[0, 0], [-0.3, 0.7], [-0.6, 1.4]])[1] == (0.3, 0.3)
    assert ends([[0, 0], [-1 / 3, 2 / 3], [-1, 2]])[1] == pytest.approx((1 / 3, 1 / 3))


def test_an_action_that_only_ties_at_an_end():
    assert ends([[0, 0], [0, -1], [-1, 0]]) == [(0, 1), (0, 0), (1, 1)]


def test_minus_infinity_opens_the_neighbour_only_when_it_wins_there():
    wins = response_intervals(np.array([[0, 0], [-INF, 1], [1, -INF]]))
    assert wins.contains(0, np.array([0, 1e-300, 0.5, 1])).tolist() == [False, True, True, False]
    assert ends([[0, 0], [-INF, 0], [-INF, -1], [-INF, -INF]]) == [(0, 1), (1, 1), None, None]
    assert response_intervals(np.array([[0, 0], [-INF, 0]])).contains(0, 1.0)


def test_one_action_must_be_finite():
    with pytest.raises(pcal.InputError, match="at least one must be finite"):
        ends([[0, -INF], [-INF, 0]])


@pytest.mark.parametrize("seed", range(30))
def test_intervals_are_where_an_action_is_best(seed):
    utility = np.random.default_rng(seed).integers(-4, 5, (6, 2))
    intervals = response_intervals(utility.astype(float))
    for step in range(841):  # Whole numbers, so the reference is exact.
        worth = utility @ [840 - step, step]
        assert intervals.contains(np.arange(6), step / 840).tolist() == (worth == worth.max()).tolist()


def test_a_margin_moves_thresholds_but_not_the_ends_of_the_scale():
    narrowed = Intervals.closed(np.array([0, 0.5, 0.51]), np.array([0.5, 0.51, 1])).with_margin(0.01)
    np.testing.assert_allclose([narrowed.low, narrowed.high], [[0, np.nan, 0.52], [0.49, np.nan, 1]])
