"""The repair's step in a simplex, where a mean can lie outside its region in several directions at once."""

import numpy as np

from ..norms import calibration_error
from ..regions import Regions
from ..small_lp import least_cost
from ..types import Floats
from .repair_case import GAP_ROUND_OFF, RepairCase

_MOST_APART = 150  # entries; any lighter ones give up the same share each


def masses_to_move(regions: Regions, case: RepairCase) -> Floats:
    moved = np.zeros(len(case.joint))
    cap = _widest_gap_allowed(case) if case.shares_budget else case.budget
    for signal in np.flatnonzero(case.gaps > cap + GAP_ROUND_OFF):
        own = np.flatnonzero((case.action == signal) & (case.joint > 0))
        # Far above the cap, a first-order step leaves a lighter signal with nearly the same power of its gap.
        is_near = case.shares_budget and (case.norm - 1) * np.log(case.gaps[signal] / cap) < 1
        norm = case.norm if is_near else np.inf
        moved[own] = _for_region(regions.facets[signal], case.theta[own], case.joint[own], case.losses(own), cap, norm)
    return case.joint * (moved > 0) if case.whole_events else moved


def _widest_gap_allowed(case: RepairCase) -> float:
    """The cap on gaps that meets the budget. The widest hold the most error per unit of mass, so they give way."""
    low, high = case.budget, float(case.gaps.max())
    for _ in range(60):
        cap = (low + high) / 2
        if calibration_error(case.masses, np.minimum(case.gaps, cap), case.norm) <= case.budget:
            low = cap
        else:
            high = cap
    return low


def _for_region(facets: Floats, theta: Floats, joint: Floats, loss: Floats, gap: float, norm: float) -> Floats:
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
