"""Without a confidence level, `fit` aims to keep its limits: it holds back what would mostly be enough."""

from statistics import NormalDist

from .caps import with_caps_held_back
from .holding_back import held_back
from .limits import Allowance
from .planning import choose_candidate
from .smoothing import Estimate
from .solving import Candidate, Task

_AIMED_RISK = 0.05  # About how often some budget may be broken on new rows; and some cap.
_ABSOLUTE_ERRORS = 0.6  # What taking each signal's error as absolute adds to an ECE, in standard errors.
_CHOSEN_ERRORS = 0.3  # What the optimiser's choice among noisy cells adds to the harm, in standard errors.


def aimed_allowance(task: Task, estimate: Estimate) -> Allowance:
    """Its caps are still as asked, since their errors depend on the predictor."""
    return held_back(task, estimate, _caution(int(task.limits.can_bind.sum())) + _ABSOLUTE_ERRORS)


def aimed_candidate(task: Task, estimate: Estimate) -> Candidate:
    allowance = aimed_allowance(task, estimate)
    caution = _caution(len(allowance.budgets)) + _CHOSEN_ERRORS
    return choose_candidate(task, estimate, with_caps_held_back(task, estimate, allowance, caution))


def _caution(limit_count: int) -> float:
    """The standard errors that so many limits must each hold back, if they share the risk."""
    return NormalDist().inv_cdf(1 - _AIMED_RISK / max(limit_count, 1))
