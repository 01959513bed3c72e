"""Hold back part of each cap on harm. A harm's standard error depends on the predictor, so this takes pilot solves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...problem.types import Floats, Mask
from .harm import planned_harm
from .limits import Allowance
from .planning import knots, unmerged_candidates
from .shapes import MOST_SHAPED_CELLS
from .smoothing import Estimate
from .solving import Infeasible, Task

_PINNING_ROUNDS = 3
_SMALL_SHARE = 1 / 16  # of a cap
_NO_ERROR = 1e-9  # as a share of the range of the agent's utilities
_GROWTH = 1.1  # A smaller rise in a standard error may come from a rough solve's choice among near ties.


class _Piloted(NamedTuple):
    allowance: Allowance
    """With the caps held back."""
    feasible: Allowance
    """What the first pilot needed, with the caps as asked."""
    is_hopeless: Mask
    """By limit: no lower cap leaves room for the error."""


def with_caps_held_back(
    task: Task, estimate: Estimate, allowance: Allowance, caution: float, *, may_pin: bool = True
) -> Allowance:
    """Each cap less `caution` standard errors.

    Where that asks for more than can be gained over the raw scores, the rows are pinned to their raw actions if the
    budgets allow it. Their harm is then exactly 0, with no error at all. A mixed bin has no one action to pin to.
    """
    if task.limits.max_harm is None:
        return allowance
    piloted = _piloted(task, estimate, allowance, caution)
    if not may_pin or task.mixed_bins or estimate.mass.size > MOST_SHAPED_CELLS:
        return piloted.allowance
    pinned = np.zeros(len(allowance.budgets), dtype=bool)
    for _ in range(_PINNING_ROUNDS):
        more = piloted.is_hopeless & ~pinned
        if more[1:].any():  # Pinning those groups may be enough for all rows.
            more[0] = False
        if not more.any():
            break
        pinned = pinned | more
        trial = replace(piloted.feasible, pinned=pinned)
        if task.solve(estimate, trial, knots(task, estimate, trial), rough=True) is None:
            break
        piloted = _piloted(task, estimate, trial, caution)
    return piloted.allowance


def _piloted(task: Task, estimate: Estimate, allowance: Allowance, caution: float) -> _Piloted:
    """A lower cap mostly gives a smaller error, and that a higher cap. The mean of two errors damps the swing."""
    assert allowance.caps is not None and task.agent is not None

    def pilot(caps: Floats) -> tuple[Allowance, Floats]:
        found = next(unmerged_candidates(task, estimate, replace(allowance, caps=caps)), None)
        if found is None:
            raise Infeasible
        return found.allowance, planned_harm(task, found).standard_error(estimate.effective_rows)

    feasible, first = pilot(allowance.caps)
    # A predictor that strays little from the raw scores has little error, so try a small cap before a negative one.
    small = np.where(allowance.caps > 0, _SMALL_SHARE * allowance.caps, -np.inf)
    _, second = pilot(np.maximum(allowance.caps - caution * first, small))
    caps = allowance.caps - caution * (first + second) / 2
    caps = np.where(allowance.caps - caution * second >= small, np.maximum(caps, small), caps)
    # A cap below 0 must be earned by correcting the raw scores, which brings errors of its own.
    does_not_help = (second > _GROWTH * first) | (first <= _NO_ERROR * task.agent.spread)
    is_hopeless = (caps <= 0) & (does_not_help | (caps < -task.raw_harm(estimate)))
    return _Piloted(replace(allowance, caps=caps), feasible, is_hopeless)
