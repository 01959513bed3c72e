"""The one table of what works only where a prediction is one number, and why."""

from typing import NamedTuple

from ...errors import InputError
from ..types import Names


class _Refusal(NamedTuple):
    subject: str
    reason: str
    field: str | None = None
    """The Set or Param to blame in a file."""


_NEEDS_THETA = {
    "groups": _Refusal("groups need", "their method divides an interval of predictions", "GROUPS"),
    "pooling": _Refusal("a pooling needs", "a score is the chance of one outcome", "pooling"),
    "intervals": _Refusal("an agent's intervals need", "a prediction is not one number", "prediction_low"),
    "audience": _Refusal("an audience needs", "its method cuts a line of predictions at the thresholds", "AGENTS"),
    "predictions": _Refusal("a list of predictions needs", "each is one number", "PREDICTIONS"),
    "error of a subset": _Refusal("an error among some of the events needs", "its method divides an interval"),
    "two-step": _Refusal("the two-step methods need", "pairs of events suffice only with two outcomes"),
    "lookup": _Refusal("--lookup needs", "the table has one number for each prediction"),
    "skill": _Refusal("a floor on skill needs", "its method pools events in pairs along a line", "min_skill"),
    "knots": _Refusal("knots need", "they divide an interval of predictions"),
    "many actions": _Refusal("pricing the actions needs", "it searches for one slope for each"),
    "warm start": _Refusal("the interior-point warm start needs", "it has one slope for each action"),
}


def why_refused(feature: str, named_outcomes: Names | None) -> str | None:
    """Why the feature is not available for these outcomes; None if it is."""
    refusal = _NEEDS_THETA[feature]
    if named_outcomes is None:
        return None
    return f"{refusal.subject} theta in place of outcome_probability: {refusal.reason}"


def require_theta(feature: str, named_outcomes: Names | None) -> None:
    if message := why_refused(feature, named_outcomes):
        raise InputError(message, _NEEDS_THETA[feature].field)
