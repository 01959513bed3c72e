"""The keywords of an Instance that give the two players' interests, checked, and what is worked out from them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, quote
from . import checks
from .checks import LARGEST_UTILITY, OUTCOMES
from .intervals import Intervals, response_intervals
from .regions import Regions
from .spaces.refusals import require_theta
from .types import Floats, Names

if TYPE_CHECKING:
    from .instance import Instance

PRINCIPAL_FORMS = ("principal_utility", "principal_outcome_utility", "principal_event_utility")
_FINITE = (-LARGEST_UTILITY, LARGEST_UTILITY, f"a finite number, at most {LARGEST_UTILITY:g} in size")


def agent_fields(instance: Instance, utility: Any, low: Any, high: Any) -> dict[str, Any]:
    actions = instance.actions
    intervals: Intervals
    if utility is None:
        require_theta("intervals", instance.outcomes)
    if instance.outcomes:
        finite = f"{_FINITE[2]}; -inf needs theta, since a region of distributions must include its edges"
        utility = checks.array("agent_utility", utility, [actions, instance.outcomes], *_FINITE[:2], finite)
        intervals = Regions.of(utility)
    elif utility is not None:
        utility = checks.array(
            "agent_utility", utility, [actions, OUTCOMES], -np.inf, LARGEST_UTILITY, "a finite number or -inf"
        )
        intervals = response_intervals(utility)
    else:
        low = checks.probabilities("prediction_low", low, actions)
        high = checks.probabilities("prediction_high", high, actions)
        if np.any(low > high):
            action = int(np.argmax(low > high))
            raise InputError(
                f"action {quote(actions[action])} has prediction_low {low[action]:.15g} "
                f"above prediction_high {high[action]:.15g}",
                "prediction_low",
                actions[action],
            )
        intervals = Intervals.closed(low, high)
        if gap := intervals.first_gap():
            raise InputError(
                f"the intervals leave a gap: no action is taken between {gap[0]:.15g} and {gap[1]:.15g}",
                "prediction_low",
            )
    return {"agent_utility": utility, "prediction_low": low, "prediction_high": high, "intervals": intervals}


def principal_fields(instance: Instance, forms: dict[str, Any]) -> dict[str, Any]:
    events, actions = instance.events, instance.actions
    outcomes = instance.outcomes or OUTCOMES
    axes: dict[str, list[Names]] = {
        "principal_utility": [actions],
        "principal_outcome_utility": [actions, outcomes],
        "principal_event_utility": [events, actions, outcomes],
    }
    given = {field: checks.as_floats(field, values) for field, values in forms.items() if values is not None}
    if not given:
        raise InputError(f"the principal's utility is missing; give one of {', '.join(PRINCIPAL_FORMS)}")
    if np.ndim(given.get("principal_event_utility", 0)) == 2:
        axes["principal_event_utility"].pop()
    checked = {field: checks.array(field, values, axes[field], *_FINITE) for field, values in given.items()}
    field, values = checked.popitem()
    utility = _by_event_and_action(instance, field, values)
    if instance.audience is not None:
        utility = instance.audience.mean_by_stretch(utility)
    return dict.fromkeys(PRINCIPAL_FORMS) | {field: values, "utility": utility}


def action_utility(instance: Instance) -> Floats:
    """The principal's expected utility by event and action, where `utility` is by stretch for an audience."""
    field = next(form for form in PRINCIPAL_FORMS if getattr(instance, form) is not None)
    return _by_event_and_action(instance, field, getattr(instance, field))


def _by_event_and_action(instance: Instance, field: str, values: Floats) -> Floats:
    shape, theta = (len(instance.events), len(instance.actions)), instance.theta
    depends_on_outcome = field == "principal_outcome_utility" or values.ndim == 3
    if not depends_on_outcome:
        return np.broadcast_to(values, shape)
    utility = np.empty(shape, order="F")
    for action in range(shape[1]):
        on_first, own = values[..., action, 0], values[..., action, :]
        utility[:, action] = on_first
        for outcome, chance in enumerate(theta.T[1:] if instance.outcomes else [theta], 1):
            utility[:, action] += chance * (own[..., outcome] - on_first)
    utility.flags.writeable = False
    return utility
