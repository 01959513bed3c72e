"""Matching masses without a solver: events into pairs, and events to the true means that pool them."""

import numpy as np

from ...problem.types import Floats, Indices
from .columns import Columns


def pair_up(theta: Floats, event: Indices, mass: Floats, mean: float, action: int) -> tuple[Columns, Floats]:
    """Columns with this mean, and their masses, that use up the events on each side of it in the order given.

    If `mean` is the events' own mean, nothing is left over. There are no more columns than events.
    """
    offset = theta[event] - mean
    below = offset < 0
    above = offset > 0
    level = offset == 0
    alone = Columns.alone(theta, event[level], action)
    if not (below.any() and above.any()):
        return alone, mass[level]
    # A pair is balanced when both events have the same moment about the mean.
    down = np.cumsum(-(mass * offset)[below])
    up = np.cumsum((mass * offset)[above])
    cuts = np.union1d(down, up)
    cuts = cuts[cuts <= min(down[-1], up[-1])]
    first, second = event[below][np.searchsorted(down, cuts)], event[above][np.searchsorted(up, cuts)]
    moments = np.diff(cuts, prepend=0.0)
    paired = moments / (mean - theta[first]) + moments / (theta[second] - mean)
    pairs = Columns.of(theta, first, second, mean, action)
    return Columns.joined([alone, pairs]), np.concatenate([mass[level], paired])


def pool_in_pairs(theta: Floats, event: Indices, mass: Floats, action: int) -> tuple[Columns, Floats]:
    """One signal as columns that all have its true mean. The lightest events go first, so round-off spares them."""
    order = np.argsort(mass, kind="stable")
    event = event[order]
    mass = mass[order]
    mean = float(np.clip(mass @ theta[event] / mass.sum(), theta[event].min(), theta[event].max()))
    return pair_up(theta, event, mass, mean, action)


def martingale_coupling(prior: Floats, theta: Floats, masses: Floats, means: Floats) -> Floats:
    """Joint masses, events by atoms, that give each atom of a mean-preserving contraction its mass and mean.

    Each atom takes the run of consecutive events that has its mass and mean. That is the least spread out of
    all its choices, so what is left can still serve the other atoms.

    >>> martingale_coupling(np.array([0.7, 0.3]), np.array([0.0, 1.0]), np.array([0.4, 0.6]), np.array([0.0, 0.5]))
    array([[0.4, 0.3],
           [0. , 0.3]])
    """
    order = np.argsort(theta, kind="stable")
    left = prior[order]
    joint = np.zeros((len(prior), len(masses)))
    *lighter, heaviest = np.argsort(masses, kind="stable")
    for atom in lighter:
        taken = _run_with_mean_zero(left, theta[order] - means[atom], float(masses[atom]))
        joint[order, atom], left = taken, left - taken
    joint[order, heaviest] = left
    return joint


def _run_with_mean_zero(supply: Floats, offset: Floats, mass: float) -> Floats:
    """Masses are counted outwards from where the offsets change sign, so that a light run keeps its digits."""
    supply = np.minimum(supply, mass)
    middle = int(np.searchsorted(offset, 0.0))

    def outwards(amounts: Floats) -> Floats:
        return np.concatenate([-np.cumsum(amounts[:middle][::-1])[::-1], [0.0], np.cumsum(amounts[middle:])])

    edges = outwards(supply)
    moments = outwards(supply * offset)
    starts = np.unique(np.clip(np.concatenate([edges, edges - mass]), edges[0], max(edges[-1] - mass, edges[0])))
    balance = np.interp(starts + mass, edges, moments) - np.interp(starts, edges, moments)
    start = np.interp(0.0, np.maximum.accumulate(balance), starts)
    covered = (start <= edges[:-1]) & (edges[1:] <= start + mass)
    return np.where(covered, supply, np.minimum(np.diff(np.clip(edges, start, start + mass)), supply))
