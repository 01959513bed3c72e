"""Which slivers to tell the truth about, when a mean can lie outside its region in several directions at once."""

import numpy as np

from .small_lp import least_cost
from .types import Floats

_MOST_APART = 150  # entries; any lighter ones give up the same share each


def slivers_for_region(facets: Floats, theta: Floats, joint: Floats, loss: Floats, gap: float, norm: float) -> Floats:
    """The mass to take from each of a signal's entries, at the least loss, so that M·gap^t is what this gap makes it.

    That holds to first order, and exactly for t = 1 and ∞: with the mass M′ left, |b| ≤ gap·(M/t + M′·(1 − 1/t)).
    """
    part = np.minimum(np.argsort(np.argsort(-joint, kind="stable")), _MOST_APART)
    weights = (part == np.arange(part.max() + 1)[:, None]) * joint / joint.sum()
    held = weights.sum(axis=1)
    thetas, losses = (weights @ theta / held[:, None]).T, weights @ loss / held
    shifts, stays = _shift_rows(facets)
    count, width = len(held), shifts.shape[1]
    # The variables are the mass taken from each part, and then the bias that is left.
    rows = np.block(
        [
            [-stays @ thetas, shifts],
            [-np.eye(count), np.zeros((count, width))],
            [np.full(count, -gap * (1 - 1 / norm)), np.full(width, -0.5)],
        ]
    )
    least = np.concatenate([-stays @ thetas @ held, -held, [-gap]])
    found = least_cost(np.append(losses, np.full(width, 1e-9)), rows, least)
    shares = np.ones(count) if found is None else found[:count] / held
    return joint * np.where(shares > 1 - 1e-9, 1, shares)[part]


def _shift_rows(facets: Floats) -> tuple[Floats, Floats]:
    """The rows K and L for which K·(raised, lowered) + L·mean ≥ 0 puts mean + raised − lowered in a region."""
    count = facets.shape[1]
    ones, each = np.ones((1, count)), np.eye(count)
    shifts = np.block([[facets, -facets], [0 * each, -each], [ones, -ones], [-ones, ones]])
    return shifts, np.vstack([facets, each, 0 * ones, 0 * ones])
