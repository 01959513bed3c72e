"""What the user wrote, checked and held as arrays. The solvers work on the Problem that is compiled from it."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, quote
from . import checks
from .checks import LARGEST_UTILITY, OUTCOMES
from .extent import Extent, extent_of, is_event_independent
from .groups import Group, make_groups
from .intervals import Intervals, response_intervals
from .pooling import Pooling
from .regions import Regions
from .spaces.refusals import require_theta
from .types import Floats, Name, Names

PRINCIPAL_FORMS = ("principal_utility", "principal_outcome_utility", "principal_event_utility")
SAFEGUARDS = ("max_harm", "min_skill")
_FINITE = (-LARGEST_UTILITY, LARGEST_UTILITY, f"a finite number, at most {LARGEST_UTILITY:g} in size")


class Instance:
    """n events, m actions, both players' interests and a calibration budget. It never changes once made.

    The keywords are named as in a .dat file. Of several utilities for the principal, the most specific wins.

    Args:
        prior: Each event's probability, (n,).
        theta: The chance of the outcome 1 in each event, (n,).
        outcome_probability: In place of `theta`, each event's distribution over k outcomes, (n, k). The utilities
            then have k entries for each 2 below, and the attribute `theta` holds this matrix too.
        outcomes: Their names; by default 0, 1, ...
        budget: The largest ECE allowed.
        norm: The ECE's exponent t, which is at least 1, or "inf".
        agent_utility: By action and outcome, (m, 2). With `theta`, it may hold −∞.
        prediction_low: In place of `agent_utility`, the least prediction at which each action is taken, (m,).
        prediction_high: The greatest such prediction, (m,).
        principal_utility: By action, (m,).
        principal_outcome_utility: By action and outcome, (m, 2).
        principal_event_utility: By event, action and perhaps outcome, (n, m) or (n, m, 2).
        events: Their names; by default 0, 1, ...
        actions: Their names, likewise.
        groups: For each group's name, its events' names or a mask.
        group_budget: One number, or one per group.
        max_harm: The most that the agent may lose against truthful forecasts, overall and in each group.
        min_skill: The least share of the truth's Brier skill that the predictor must keep.
        delta: The share of the optimum that the FPTAS may lose.
        pooling: How `build` made the events from rows.
        extra: The values of an extension's Sets and Params, by name.

    Raises:
        InputError: A value is missing, out of range or of the wrong shape.

    Examples:
        >>> court = Instance(prior=[0.7, 0.3], theta=[0, 1], agent_utility=[[1, 0], [0, 1]],
        ...                  principal_utility=[0, 1], budget=0.05)
        >>> court.intervals.low
        array([0. , 0.5])
    """

    prior: Floats
    theta: Floats
    budget: float
    norm: float
    delta: float | None
    events: Names
    actions: tuple[Name, ...]
    agent_utility: Floats | None
    prediction_low: Floats | None
    prediction_high: Floats | None
    principal_utility: Floats | None
    principal_outcome_utility: Floats | None
    principal_event_utility: Floats | None
    groups: tuple[Group, ...]
    pooling: Pooling | None
    extra: Mapping[str, Any]
    utility: Floats
    """w[i, a]: the principal's expected utility from action a in event i."""
    intervals: Intervals
    """The agent's best responses."""
    margin: float
    """Always 0: a margin belongs to a solve."""
    outcomes: tuple[Name, ...] | None = None
    """None for an instance that was given by `theta`."""
    max_harm: float | None = None
    min_skill: float | None = None

    def __init__(
        self,
        *,
        prior: ArrayLike,
        theta: ArrayLike | None = None,
        outcome_probability: ArrayLike | None = None,
        outcomes: Names | None = None,
        budget: float,
        norm: float | str = 1,
        agent_utility: ArrayLike | None = None,
        prediction_low: ArrayLike | None = None,
        prediction_high: ArrayLike | None = None,
        principal_utility: ArrayLike | None = None,
        principal_outcome_utility: ArrayLike | None = None,
        principal_event_utility: ArrayLike | None = None,
        events: Names | None = None,
        actions: Names | None = None,
        groups: Mapping[Name, Iterable[Name | np.bool_]] | None = None,
        group_budget: Mapping[Name, float] | ArrayLike | None = None,
        max_harm: float | None = None,
        min_skill: float | None = None,
        delta: float | None = None,
        pooling: Pooling | None = None,
        extra: Mapping[str, object] | None = None,
    ) -> None:
        event_count = _length("prior", prior)
        action_count = _action_count(agent_utility, prediction_low, prediction_high)
        checks.check_size(event_count, action_count)
        event_names = checks.names("EVENTS", events, event_count)
        action_names = tuple(checks.name_list(checks.names("ACTIONS", actions, action_count)))
        if pooling is not None and len(pooling.score_low) != event_count:
            raise InputError(f"pooling describes {len(pooling.score_low)} events, not {event_count}", "pooling")
        vars(self).update(
            events=event_names,
            actions=action_names,
            budget=checks.budget(budget),
            norm=checks.norm(norm),
            delta=None if delta is None else checks.delta(delta),
            **_chances(event_names, action_count, theta, outcome_probability, outcomes),
            prior=checks.prior(prior, event_names),
            groups=make_groups(groups, group_budget, event_names),
            pooling=pooling,
            extra=dict(extra or {}),
            margin=0.0,
        )
        if self.groups:
            require_theta("groups", self.outcomes)
        if pooling is not None:
            require_theta("pooling", self.outcomes)
        vars(self).update(_agent(self, agent_utility, prediction_low, prediction_high))
        vars(self).update(_safeguards(self, max_harm, min_skill))
        forms = (principal_utility, principal_outcome_utility, principal_event_utility)
        vars(self).update(_principal(self, dict(zip(PRINCIPAL_FORMS, forms, strict=True))))

    @property
    def outcome_probability(self) -> Floats | None:
        """Events by outcomes; None for an instance that was given by `theta`."""
        return self.theta if self.outcomes else None

    def replace(self, **changes: object) -> Instance:
        """Return a copy with other values for some of the constructor's keywords, checked as it checks them."""
        settings = {name: value for name, value in changes.items() if name not in SAFEGUARDS}
        if set(settings) <= {"budget", "norm", "delta"} and None not in settings.values():
            twin = copy.copy(self)  # No array depends on these, so the arrays need no second check.
            vars(twin).update({name: getattr(checks, name)(value) for name, value in settings.items()})
            vars(twin).update(_safeguards(self, *(changes.get(name, getattr(self, name)) for name in SAFEGUARDS)))
            return twin
        return Instance(**self.keywords(without=_displaced_by(changes)) | cast(dict[str, Any], changes))

    def keywords(self, without: Iterable[str] = ()) -> dict[str, Any]:
        """Return the constructor's arguments that make this instance, but for those in `without` or that are None."""
        chances = ("outcome_probability", "outcomes") if self.outcomes else ("theta",)
        fields = ("prior", *chances, "budget", "norm", *SAFEGUARDS, "delta", "events", "actions", "pooling", "extra")
        agent = ("agent_utility", "prediction_low", "prediction_high")
        given = {name: getattr(self, name) for name in (*fields, *agent, *PRINCIPAL_FORMS)}
        if self.groups:
            events = checks.name_list(self.events)
            given["groups"] = {group.name: [events[i] for i in group.members] for group in self.groups}
            given["group_budget"] = {group.name: group.budget for group in self.groups}
        return {name: value for name, value in given.items() if value is not None and name not in without}

    @property
    def stake(self) -> float:
        """What gaps are measured against: Σ_i λ_i·(max_a w_ia − min_a w_ia) over usable actions, or 1 if that is 0."""
        return self._extent.stake or 1.0

    @property
    def scale(self) -> float:
        """The largest absolute utility that the principal can meet, or 1 if that is 0."""
        return self._extent.largest or 1.0

    @cached_property
    def _extent(self) -> Extent:
        return extent_of(self.prior, self.utility, self.intervals.usable)

    @cached_property
    def event_independent(self) -> bool:
        """Whether each usable action is worth the same to the principal in every event."""
        return is_event_independent(self.utility, self.intervals.usable, self._extent)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an Instance cannot be changed; use instance.replace({name}=...)")

    def __deepcopy__(self, memo: object) -> Instance:
        return self

    def __repr__(self) -> str:
        groups = f", {len(self.groups)} groups" if self.groups else ""
        outcomes = f", {len(self.outcomes)} outcomes" if self.outcomes else ""
        return (
            f"<Instance: {len(self.events)} events, {len(self.actions)} actions{outcomes}{groups}, "
            f"budget {self.budget:g}, norm {self.norm:g}>"
        )


def _displaced_by(changes: Mapping[str, Any]) -> set[str]:
    """The old keywords that would clash with the new ones, or win over them."""
    displaced: set[str] = set()
    if changes.keys() & set(PRINCIPAL_FORMS):
        displaced.update(PRINCIPAL_FORMS)
    if "theta" in changes:
        displaced.update(("outcome_probability", "outcomes"))
    if "outcome_probability" in changes:
        displaced.add("theta")
    if "agent_utility" in changes:
        displaced.update(("prediction_low", "prediction_high"))
    if changes.keys() & {"prediction_low", "prediction_high"}:
        displaced.add("agent_utility")
    if "groups" in changes and not changes["groups"]:
        displaced.add("group_budget")
    return displaced


def _length(field: str, values: Any) -> int:
    shape = checks.as_floats(field, values).shape
    if not shape or not shape[0]:
        raise InputError(f"{field} must be an array with at least one entry", field)
    return shape[0]


def _action_count(utility: Any, low: Any, high: Any) -> int:
    if utility is not None and (low is not None or high is not None):
        raise InputError(
            "the agent is given both by agent_utility and by intervals; keep one",
            "prediction_high" if low is None else "prediction_low",
        )
    if utility is None and (low is None or high is None):
        raise InputError("the agent is missing; give agent_utility, or prediction_low and prediction_high")
    return _length("prediction_low", low) if utility is None else _length("agent_utility", utility)


def _chances(events: Names, action_count: int, theta: Any, rows: Any, outcomes: Any) -> dict[str, Any]:
    given = {"theta": theta, "outcome_probability": rows, "outcomes": outcomes}
    checks.check_one_kind([name for name, value in given.items() if value is not None])
    if theta is not None:
        return {"theta": checks.probabilities("theta", theta, events)}
    if rows is None:
        raise InputError("theta is missing; give it, or outcome_probability", "theta")
    rows = checks.as_floats("outcome_probability", rows)
    if rows.ndim != 2:
        raise InputError("outcome_probability must be a matrix of events by outcomes", "outcome_probability")
    checks.check_outcome_count(len(events), action_count, rows.shape[1])
    names = tuple(checks.name_list(checks.names("OUTCOMES", outcomes, rows.shape[1])))
    return {"theta": checks.distributions(rows, events, names), "outcomes": names}


def _agent(instance: Instance, utility: Any, low: Any, high: Any) -> dict[str, Any]:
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


def _safeguards(instance: Instance, max_harm: object, min_skill: object) -> dict[str, float | None]:
    """An infinite cap or floor is none, which lets a keyword or a flag lift the one in a file."""
    cap = math.inf if max_harm is None else checks.max_harm(max_harm)
    floor = -math.inf if min_skill is None else checks.min_skill(min_skill)
    if cap < math.inf and instance.agent_utility is None:
        raise InputError("max_harm needs agent_utility, but this agent is given by intervals", "max_harm")
    if floor > -math.inf:
        require_theta("skill", instance.outcomes)
    return {"max_harm": cap if cap < math.inf else None, "min_skill": floor if floor > -math.inf else None}


def _principal(instance: Instance, forms: dict[str, Any]) -> dict[str, Any]:
    events, actions, theta = instance.events, instance.actions, instance.theta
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
    if len(axes[field]) > PRINCIPAL_FORMS.index(field) > 0:  # It depends on the outcome.
        utility = np.empty((len(events), len(actions)), order="F")
        for action in range(len(actions)):
            on_first, own = values[..., action, 0], values[..., action, :]
            utility[:, action] = on_first
            for outcome, chance in enumerate(theta.T[1:] if instance.outcomes else [theta], 1):
                utility[:, action] += chance * (own[..., outcome] - on_first)
        utility.flags.writeable = False
    else:
        utility = np.broadcast_to(values, (len(events), len(actions)))
    return dict.fromkeys(PRINCIPAL_FORMS) | {field: values, "utility": utility}
