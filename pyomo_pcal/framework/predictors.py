"""Check the arrays that users write by hand, and make predictors of them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, quote
from ..problem import checks
from ..problem.compiling import compiled
from ..problem.instance import Instance
from ..problem.intervals import THRESHOLD_SLACK
from ..problem.measures import malformed
from ..problem.predictor import Predictor, signal_responses
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..problem.types import Floats, Indices
from ..programs.recovery.predictors import merged
from ..programs.twostep.mean_grid import require_binary_outcome

SLACK = 1e-9


def make_predictor(instance: Instance, predictions: ArrayLike, probabilities: ArrayLike) -> Predictor:
    """Return the predictor with these `probabilities`, of events by `predictions`. Ties go to the principal."""
    problem = binary_problem(instance)
    values = fractions("predictions", predictions)
    given = checked_predictor(problem, Predictor.from_matrix(values, np.zeros(len(values)), probabilities))
    return from_entries(problem, values, None, given.event, given.signal, joint_masses(problem, given))


def binary_problem(instance: Instance) -> Problem:
    problem = compiled(instance)
    require_binary_outcome(problem)
    return problem


def from_entries(
    problem: Problem, predictions: Floats, actions: Indices | None, event: Indices, signal: Indices, joint: Floats
) -> Predictor:
    """From joint masses. Without `actions` the agent's are worked out; with them, they must be best responses."""
    if actions is None:
        actions = signal_responses(problem, predictions, event, signal, joint, THRESHOLD_SLACK)
    sent = np.flatnonzero(np.bincount(signal, joint, len(predictions)))
    check_obedience(problem, predictions[sent], actions[sent])
    keep = joint > 0
    return merged(
        problem, predictions[sent], actions[sent], event[keep], np.searchsorted(sent, signal[keep]), joint[keep]
    )


def check_obedience(problem: Problem, predictions: Floats, actions: Indices) -> None:
    if np.any(actions >= len(problem.actions)):
        raise InputError(f"there is no action number {actions.max()}; the instance has {len(problem.actions)}")
    disobeyed = np.flatnonzero(~problem.predictable.contains(actions, predictions, SLACK))
    if len(disobeyed):
        at = int(disobeyed[0])
        action = quote(problem.actions[actions[at]])
        raise InputError(f"the agent would not take {action} at the prediction {predictions[at]:.15g}")


def checked_predictor(problem: Problem, given: Predictor | Solution) -> Predictor:
    predictor = given.predictor if isinstance(given, Solution) else given
    if not isinstance(predictor, Predictor):
        raise InputError(f"expected a Predictor or a Solution, not {quote(type(given).__name__)}")
    if fault := malformed(problem, predictor):
        raise InputError(fault)
    return predictor


def joint_masses(problem: Problem, predictor: Predictor) -> Floats:
    return problem.prior[predictor.event] * predictor.probability


def fractions(field: str, values: ArrayLike, count: int | None = None) -> Floats:
    """Numbers in [0, 1], but for round-off; `count` of them, if that is given."""
    size = np.size(checks.as_floats(field, values)) if count is None else count
    return np.clip(checks.array(field, values, [range(size)], -SLACK, 1 + SLACK, "between 0 and 1"), 0, 1)


def positions(field: str, values: Any, count: int) -> Indices:
    """`count` positions in a list of events or actions."""
    given = checks.array(field, values, [range(count)], 0, 2**53, "a position, counted from 0")
    if np.any(given % 1):
        raise InputError(f"{field} must hold whole numbers: positions, counted from 0")
    return given.astype(np.int64)
