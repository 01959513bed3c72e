"""Small sets of signals that may do nearly as well as a solution with many. Each is predictions and their actions."""

from collections.abc import Iterator

import numpy as np

from ...problem.solution import Solution
from ...problem.types import Floats, Indices, Mask

_MOST_SPLITS = 3
_RARE = 0.03  # A signal is rare if it reaches less than this share of the rows.
_SAME_PREDICTION = 1e-9
# Under a floor on skill, merging may use up these shares of the squared error that the floor allows.
_SHARES_OF_ERROR = (0.5, 0.3, 0.15, 0.05)
_MOST_CENTRES = 40
_CENTRING_ROUNDS = 10


def mergers_by_action(solution: Solution) -> Iterator[tuple[Floats, Indices]]:
    """The smallest set first.

    At first each action's signals are merged into one, at their mean prediction. Each later round splits every merged
    signal into those above its mean and the others.
    """
    predictions, masses = solution.predictions, solution.masses
    merged_into = solution.predictor.actions
    for _ in range(_MOST_SPLITS + 1):
        _, first, merged_into = np.unique(merged_into, return_index=True, return_inverse=True)
        actions = solution.predictor.actions[first]
        merged_mass = np.bincount(merged_into, masses)
        means = np.bincount(merged_into, masses * predictions) / merged_mass
        # Round-off must not take a mean off its threshold.
        nearest = predictions[np.abs(predictions - means[:, None]).argmin(axis=1)]
        means = np.where(np.abs(nearest - means) < _SAME_PREDICTION, nearest, means)
        # Above norm 1, a rare signal's noise counts as much as a common one's, or more. So try without it first.
        is_common = merged_mass >= _RARE
        if solution.norm > 1 and is_common.any() and not is_common.all():
            yield means[is_common], actions[is_common]
        yield means, actions
        if np.allclose(predictions, means[merged_into], rtol=0, atol=_SAME_PREDICTION):
            return
        merged_into = 2 * merged_into + (predictions > means[merged_into])


def mergers_by_distance(
    solution: Solution, thresholds: Floats, allowed_error: float
) -> Iterator[tuple[Floats, Indices]]:
    """For a floor on skill, which allows this mean squared error. The smallest set first.

    Only near neighbours are merged, and a signal on a threshold stays there, since that is where the principal gains.
    """
    predictions = solution.predictions
    is_fixed = np.abs(predictions[:, None] - thresholds).min(axis=1, initial=1) < _SAME_PREDICTION
    wanted = [share * allowed_error for share in _SHARES_OF_ERROR]
    for centres, actions, error in clusterings(predictions, solution.masses, solution.predictor.actions, is_fixed):
        if error <= wanted[0]:
            yield centres, actions
            wanted = [most for most in wanted if most < error]
        if not wanted:
            return


def clusterings(
    points: Floats, masses: Floats, kinds: Indices, is_fixed: Mask
) -> Iterator[tuple[Floats, Indices, float]]:
    """Centres, their kinds and the points' mean squared distance to them, by k-means with one more centre each time.

    A point goes to a centre of its own kind. Each fixed point is a centre that does not move.
    """
    first_of_kind = np.unique(kinds, return_index=True)[1]
    starts = np.append(np.flatnonzero(is_fixed), first_of_kind[~np.isin(kinds[first_of_kind], kinds[is_fixed])])
    centres = points[starts]
    for _ in range(_MOST_CENTRES):
        is_barred = kinds[:, None] != kinds[starts]
        for _ in range(_CENTRING_ROUNDS):
            nearest = np.where(is_barred, np.inf, np.abs(points[:, None] - centres)).argmin(axis=1)
            mass = np.bincount(nearest, masses, len(centres))
            moment = np.bincount(nearest, masses * points, len(centres))
            centres = np.divide(moment, mass, out=centres.copy(), where=(mass > 0) & ~is_fixed[starts])
        errors = masses * (points - centres[nearest]) ** 2
        yield centres, kinds[starts], float(errors.sum())
        # The cluster with the most error gets the new centre, at the point that adds most to that error.
        worst = np.argmax(np.where(nearest == np.bincount(nearest, errors).argmax(), errors, -1))
        starts, centres = np.append(starts, worst), np.append(centres, points[worst])
