"""Bring a predictor that solver noise has left just over budget back within it."""

import numpy as np

from .chances import distances, means_by
from .instance import Instance
from .norms import calibration_error, limit_of
from .predictor import Predictor, assemble, truthful_actions
from .region_repair import slivers_for_region
from .regions import Regions
from .signals import predictable
from .types import Floats, Indices

_ROUND_OFF = 2e-13
_ROUND_OFF_IN_REGIONS = 1e-11
_GENTLE_PASSES = 15
_MOST_PASSES = 20


def repaired(instance: Instance, event: Indices, action: Indices, joint: Floats, *, whole: bool = False) -> Predictor:
    """The predictor with one signal per action for these joint masses, moved within the budget.

    It tells the truth about a sliver of the events that pull a signal's mean away from its interval, or with
    `whole` about entire events. A truthful sliver lies inside the interval of the signal that it joins, so it
    adds no error there. Not for use under a margin.
    """
    intervals, count = predictable(instance), len(instance.actions)
    allowed = instance.budget + (_ROUND_OFF_IN_REGIONS if instance.outcomes else _ROUND_OFF)
    for passes in range(_MOST_PASSES + 1):
        masses, means = means_by(action, joint, instance.theta[event], count)
        predictions = intervals.nearest(np.arange(count), means)
        gaps = np.where(masses > 0, distances(means, predictions), 0.0)
        if passes == _MOST_PASSES or calibration_error(masses, gaps, instance.norm) <= allowed:
            break
        # Otherwise no gap may pass the budget, which is enough for any norm.
        is_gentle = limit_of(instance).is_shared and passes < _GENTLE_PASSES
        moved = np.zeros(len(joint))
        if isinstance(intervals, Regions):
            cap = _widest_gap_allowed(instance, masses, gaps) if is_gentle else instance.budget
            for signal in np.flatnonzero(gaps > cap + _ROUND_OFF):
                own = np.flatnonzero((action == signal) & (joint > 0))
                entries = instance.theta[event[own]], joint[own], _losses(instance, event[own], action[own])
                # Far above the cap, a first-order step leaves a lighter signal with nearly the same power of its gap.
                is_near = is_gentle and (instance.norm - 1) * np.log(gaps[signal] / cap) < 1
                norm = instance.norm if is_near else np.inf
                moved[own] = slivers_for_region(intervals.facets[signal], *entries, cap, norm)
            moved = joint * (moved > 0) if whole else moved
        else:
            pull = np.sign(means - predictions)[action] * (instance.theta[event] - predictions[action])
            if is_gentle:
                relief, surplus = _newton_step(instance, masses, gaps, action, pull)
                moved = _slivers(instance, event, action, joint, relief, surplus, whole)
            for signal in () if is_gentle else np.flatnonzero(gaps > instance.budget + _ROUND_OFF / 2):
                relief = np.where(action == signal, pull - instance.budget, 0.0)
                moved += _slivers(instance, event, action, joint, relief, float(joint @ relief), whole)
        sources = np.flatnonzero(moved)
        action = np.concatenate([action, truthful_actions(instance, event[sources])])
        event, joint = np.concatenate([event, event[sources]]), np.concatenate([joint - moved, moved[sources]])
    return assemble(instance, predictions, np.arange(count), event, action, joint)


def _widest_gap_allowed(instance: Instance, masses: Floats, gaps: Floats) -> float:
    """The cap on gaps that meets the budget. The widest hold the most error per unit of mass, so they give way."""
    low, high = instance.budget, float(gaps.max())
    for _ in range(60):
        cap = (low + high) / 2
        is_within = calibration_error(masses, np.minimum(gaps, cap), instance.norm) <= instance.budget
        low, high = (cap, high) if is_within else (low, cap)
    return low


def _newton_step(
    instance: Instance, masses: Floats, gaps: Floats, action: Indices, pull: Floats
) -> tuple[Floats, float]:
    """The slope of Σ M·gap^t in each entry's mass, and the excess over ε^t, both in units of the widest gap."""
    norm, unit = instance.norm, gaps.max()
    relative = gaps / unit
    slope = np.where(gaps > 0, relative ** (norm - 1), 0.0)[action] * (norm * pull - (norm - 1) * gaps[action]) / unit
    return slope, float(masses @ relative**norm - (instance.budget / unit) ** norm)


def _slivers(
    instance: Instance, event: Indices, action: Indices, joint: Floats, relief: Floats, surplus: float, whole: bool
) -> Floats:
    """The mass to take from each entry so that Σ taken × relief meets the surplus, cheapest first."""
    helpful = np.flatnonzero((relief > 0) & (joint > 0))
    order = helpful[
        np.argsort(_losses(instance, event[helpful], action[helpful]) / np.maximum(relief[helpful], 1e-200))
    ]
    effect = joint[order] * relief[order]
    # Round-off must leave no remainder: under a high norm, entries of next to no effect would all go to meet it.
    remainder = surplus * (1 - 1e-12) - np.append(0, np.cumsum(effect))[:-1]
    share = np.clip(remainder / np.maximum(effect, 1e-200), 0, 1)
    taken = np.zeros(len(joint))
    taken[order] = joint[order] * np.where(share > (0 if whole else 1 - 1e-9), 1, share)
    return taken


def _losses(instance: Instance, event: Indices, action: Indices) -> Floats:
    """What the truth costs each entry. The added constant makes those that cost nothing go by their effect."""
    loss = instance.utility[event, action] - instance.utility[event, truthful_actions(instance, event)]
    return np.asarray(np.maximum(loss, 0) / instance.stake + 1e-9)
