"""Thetas, predictions and true means: one number each or, with named outcomes, one row each. These take either."""

import numpy as np

from .types import Floats, Indices


def distances(one: Floats, other: Floats) -> Floats:
    """In total variation, which for two outcomes is the difference in either's chance.

    >>> distances(np.array([[0.5, 0.5, 0]]), np.array([[0.25, 0.25, 0.5]]))
    array([0.5])
    """
    apart = np.abs(one - other)
    return apart if apart.ndim == 1 else apart.sum(axis=1) / 2


def sums_by(label: Indices, weight: Floats, chances: Floats, count: int) -> Floats:
    """Σ weight × chance, for each of `count` labels."""
    if chances.ndim == 1:
        return np.asarray(np.bincount(label, weight * chances, count), float)
    return np.column_stack([sums_by(label, weight, column, count) for column in chances.T])


def means_by(label: Indices, weight: Floats, chances: Floats, count: int) -> tuple[Floats, Floats]:
    """Each label's total weight, and its mean chance; 0 where it has no weight."""
    masses = np.bincount(label, weight, count).astype(float)
    return masses, (sums_by(label, weight, chances, count).T / np.where(masses > 0, masses, 1)).T


def nearest_of(predictions: Floats, chances: Floats) -> Indices:
    """For each chance, the position of the nearest prediction. Predictions that are numbers must be sorted."""
    if chances.ndim == 1:
        return np.searchsorted((predictions[1:] + predictions[:-1]) / 2, chances)
    return np.asarray(np.argmin([distances(chances, prediction) for prediction in predictions], axis=0))


def products(slopes: Floats, chances: Floats) -> Floats:
    """s_a·θ_i, actions by events."""
    return np.multiply.outer(slopes, chances) if chances.ndim == 1 else slopes @ chances.T


def best_choices(profits: Floats) -> tuple[Floats, Indices]:
    """From choices by events: each event's best profit, and the last choice that has it."""
    best, numbers = profits.max(axis=0), np.arange(len(profits), dtype=np.min_scalar_type(len(profits)))
    return best, ((profits == best) * numbers[:, None]).max(axis=0)  # Several times faster than argmax.
