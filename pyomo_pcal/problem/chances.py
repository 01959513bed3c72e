"""Sums over events, for chances of either shape: one number each, or one row each."""

import numpy as np

from .types import Floats, Indices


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
