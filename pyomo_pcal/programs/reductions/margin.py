"""A margin narrows the predictions at which each action is taken, so that the agent strictly prefers it.

The inverse changes nothing: a predictor for the narrower problem is one for the problem as it was.
"""

from dataclasses import replace

import numpy as np

from ...errors import quote, warn
from ...problem import checks
from ...problem.problem import Problem
from ...problem.types import Indices


def with_margin(problem: Problem, margin: float) -> Problem:
    """Warns of each action that the margin drops, or cannot make strict."""
    margin = checks.number("margin", margin, 0, 0.5, "between 0 and 0.5")
    if margin == 0:
        return problem
    narrowed = problem.space.with_margin(margin, problem.agent_outcome_utility)
    if problem.audience is not None:
        narrowed = narrowed.with_intervals(problem.audience.stretches.intervals_with_margin(margin))
    _warn_of_dropped(problem, np.setdiff1d(problem.intervals.usable, narrowed.intervals.usable))
    for action in np.intersect1d(problem.intervals.always_tied(), narrowed.intervals.usable):
        warn(f"action {quote(problem.actions[action])} is always tied with another; no margin makes it strict")
    return replace(problem.with_space(narrowed), margin=margin)


def _warn_of_dropped(problem: Problem, dropped: Indices) -> None:
    if problem.audience is None:
        for action in dropped:
            reason = problem.space.why_margin_drops(action)
            warn(f"action {quote(problem.actions[action])} is best only {reason}, so the margin drops it")
    elif len(dropped):
        warn(
            f"the margin leaves no room in {len(dropped):,} of the {len(problem.actions):,} stretches between the "
            f"agents' thresholds, such as {problem.actions[dropped[0]]}"
        )


def without_unreachable_actions(problem: Problem) -> Problem:
    """If the outcome is certain, the only calibrated prediction is that certainty, which an open end excludes."""
    intervals = problem.intervals
    if problem.budget > 0 or not (intervals.open_low | intervals.open_high).any():
        return problem
    theta = problem.theta[problem.prior > 0]
    is_unreachable = (intervals.open_low & (theta.max() == 0)) | (intervals.open_high & (theta.min() == 1))
    return problem.with_space(problem.space.with_intervals(intervals.without(is_unreachable)))
