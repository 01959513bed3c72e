"""Sums over events, for chances of either shape: one number each, or one row each."""

import numpy as np

from .types import Floats, Indices

_LAST_DIGITS = 1e-14  # as a share of a probability: what a few operations on rounded decimals can leave
_SMALL_BESIDE_COMPLEMENT = 1e-9  # as a share of 1 − the probability


def sums_by(label: Indices, weight: Floats, chances: Floats, count: int) -> Floats:
    """Σ weight × chance, for each of `count` labels."""
    sums = [np.bincount(label, weight * column, count) for column in np.atleast_2d(chances.T)]
    return np.array(sums, float).T.reshape(count, *chances.shape[1:])


def means_by(label: Indices, weight: Floats, chances: Floats, count: int) -> tuple[Floats, Floats]:
    """Each label's total weight, and its mean chance; 0 where it has no weight."""
    masses = np.bincount(label, weight, count).astype(float)
    return masses, (sums_by(label, weight, chances, count).T / np.where(masses > 0, masses, 1)).T


def best_choices(profits: Floats) -> tuple[Floats, Indices]:
    """From choices by events: each event's best profit, and the last choice that has it."""
    best, numbers = profits.max(axis=0), np.arange(len(profits), dtype=np.min_scalar_type(len(profits)))
    return best, ((profits == best) * numbers[:, None]).max(axis=0)  # Several times faster than argmax.


def difference(first: Floats, second: Floats | float) -> Floats:
    """first − second for probabilities, but 0 where only round-off parts them, as it may a theta and a grid point.

    A coefficient of 1e-17 can make GLPK call a model infeasible. Near 0 and near 1, tiny differences are real.

    >>> difference(np.array([0.1 + 0.2, 1e-20, 1.0]), np.array([0.3, 0.0, 1 - 2**-53])) > 0
    array([False,  True,  True])
    """
    larger = np.maximum(first, second)
    round_off = np.minimum(_LAST_DIGITS * larger, _SMALL_BESIDE_COMPLEMENT * (1 - larger))
    return np.where(np.abs(first - second) <= round_off, 0.0, first - second)
