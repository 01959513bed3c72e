"""What the user wrote, checked and held as arrays. The solvers work on the Problem that is compiled from it."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from . import checks
from .audience.audience import Audience
from .audience.keywords import AUDIENCE, SHARES, audience_fields, refuse_parts_of_audience, utility_shape
from .extent import Extent, extent_of, is_event_independent
from .groups import Group, make_groups
from .intervals import Intervals
from .players import PRINCIPAL_FORMS as PRINCIPAL_FORMS
from .players import agent_fields, principal_fields
from .pooling import Pooling
from .spaces.refusals import require_theta
from .types import Floats, Name, Names

_INTERVAL_ENDS = ("prediction_low", "prediction_high")
_AGENT_FORMS = (("agent_utility",), _INTERVAL_ENDS, AUDIENCE)
SAFEGUARDS = ("max_harm", "min_skill")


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
        audience_utility: In place of `agent_utility`, for K kinds of agent: by kind, action and outcome, (K, m, 2).
        agents: The kinds' names; by default 0, 1, ...
        agent_share: Each kind's share of the audience, (K,); by default they are equal.
        agent_event_share: In place of `agent_share`, the shares in each event, (n, K).
        principal_utility: By action, (m,).
        principal_outcome_utility: By action and outcome, (m, 2).
        principal_event_utility: By event, action and perhaps outcome, (n, m) or (n, m, 2).
        events: Their names; by default 0, 1, ...
        actions: Their names, likewise.
        groups: For each group's name, its events' names or a mask.
        group_budget: One number, or one per group.
        max_harm: The most that the agent may lose against truthful forecasts, overall and in each group.
        min_skill: The least share of the truth's Brier skill that the predictor must keep.
        predictions: The only predictions allowed; in a file, the set PREDICTIONS.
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
    """w[i, a]: the principal's expected utility from action a in event i. With an audience, a is a stretch."""
    intervals: Intervals
    """The agent's best responses. With an audience, the stretches between the thresholds of all its kinds."""
    margin: float
    """Always 0: a margin belongs to a solve."""
    outcomes: tuple[Name, ...] | None = None
    """None for an instance that was given by `theta`."""
    max_harm: float | None = None
    min_skill: float | None = None
    predictions: Floats | None = None
    agents: tuple[Name, ...] | None = None
    audience_utility: Floats | None = None
    agent_share: Floats | None = None
    agent_event_share: Floats | None = None
    audience: Audience | None = None
    """What is worked out from the four above, for the kinds that have a share."""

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
        audience_utility: ArrayLike | None = None,
        agents: Names | None = None,
        agent_share: ArrayLike | None = None,
        agent_event_share: ArrayLike | None = None,
        principal_utility: ArrayLike | None = None,
        principal_outcome_utility: ArrayLike | None = None,
        principal_event_utility: ArrayLike | None = None,
        events: Names | None = None,
        actions: Names | None = None,
        groups: Mapping[Name, Iterable[Name | np.bool_]] | None = None,
        group_budget: Mapping[Name, float] | ArrayLike | None = None,
        max_harm: float | None = None,
        min_skill: float | None = None,
        predictions: ArrayLike | None = None,
        delta: float | None = None,
        pooling: Pooling | None = None,
        extra: Mapping[str, object] | None = None,
    ) -> None:
        event_count = _length("prior", prior)
        parts: tuple[Any, ...] = (agents, audience_utility, agent_share, agent_event_share)
        audience = dict(zip(AUDIENCE, parts, strict=True))
        action_count = _action_count(agent_utility, prediction_low, prediction_high, audience)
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
            prior=checks.distribution("prior", prior, event_names),
            groups=make_groups(groups, group_budget, event_names),
            pooling=pooling,
            extra=dict(extra or {}),
            margin=0.0,
        )
        if self.groups:
            require_theta("groups", self.outcomes)
        if pooling is not None:
            require_theta("pooling", self.outcomes)
        if audience_utility is None:
            vars(self).update(agent_fields(self, agent_utility, prediction_low, prediction_high))
        else:
            require_theta("audience", self.outcomes)
            vars(self).update(dict.fromkeys(("agent_utility", *_INTERVAL_ENDS)))
            vars(self).update(audience_fields(audience, event_names, action_names, self.theta, pooling))
        vars(self).update(_safeguards(self, max_harm, min_skill), predictions=_listed(self, predictions))
        forms = (principal_utility, principal_outcome_utility, principal_event_utility)
        vars(self).update(principal_fields(self, dict(zip(PRINCIPAL_FORMS, forms, strict=True))))

    @property
    def outcome_probability(self) -> Floats | None:
        """Events by outcomes; None for an instance that was given by `theta`."""
        return self.theta if self.outcomes else None

    @property
    def has_agent_utility(self) -> bool:
        """Whether the agent has a payoff, which one given by intervals has not."""
        return self.prediction_low is None

    def replace(self, **changes: object) -> Instance:
        """Return a copy with other values for some of the constructor's keywords, checked as it checks them."""
        settings = {name: value for name, value in changes.items() if name not in (*SAFEGUARDS, "predictions")}
        if set(settings) <= {"budget", "norm", "delta"} and None not in settings.values():
            twin = copy.copy(self)  # No array depends on these, so the arrays need no second check.
            vars(twin).update({name: getattr(checks, name)(value) for name, value in settings.items()})
            vars(twin).update(_safeguards(self, *(changes.get(name, getattr(self, name)) for name in SAFEGUARDS)))
            vars(twin).update(predictions=_listed(self, changes.get("predictions", self.predictions)))
            return twin
        return Instance(**self.keywords(without=_displaced_by(changes)) | cast(dict[str, Any], changes))

    def keywords(self, without: Iterable[str] = ()) -> dict[str, Any]:
        """Return the constructor's arguments that make this instance, but for those in `without` or that are None."""
        chances = ("outcome_probability", "outcomes") if self.outcomes else ("theta",)
        limits = ("budget", "norm", *SAFEGUARDS, "predictions")
        fields = ("prior", *chances, *limits, "delta", "events", "actions", "pooling", "extra")
        agent = (name for form in _AGENT_FORMS for name in form)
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
        agents = f", {len(self.agents)} agents" if self.agents else ""
        return (
            f"<Instance: {len(self.events)} events, {len(self.actions)} actions{agents}{outcomes}{groups}, "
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
    for form in _AGENT_FORMS:
        if any(changes.get(name) is not None for name in form):
            displaced.update(name for other in _AGENT_FORMS if other is not form for name in other)
    if changes.keys() & set(SHARES):
        displaced.update(SHARES)
    if "groups" in changes and not changes["groups"]:
        displaced.add("group_budget")
    return displaced


def _length(field: str, values: Any) -> int:
    shape = checks.as_floats(field, values).shape
    if not shape or not shape[0]:
        raise InputError(f"{field} must be an array with at least one entry", field)
    return shape[0]


def _action_count(utility: Any, low: Any, high: Any, audience: Mapping[str, Any]) -> int:
    if audience["audience_utility"] is not None:
        for name, given in (("agent_utility", utility), ("prediction_low", low), ("prediction_high", high)):
            if given is not None:
                raise InputError(f"both audience_utility and {name} are given; keep one", name)
        return utility_shape(audience["audience_utility"])[1]
    refuse_parts_of_audience(audience)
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
    return {"theta": checks.distributions("outcome_probability", rows, events, names), "outcomes": names}


def _listed(instance: Instance, predictions: object) -> Floats | None:
    if predictions is None:
        return None
    require_theta("predictions", instance.outcomes)
    return checks.predictions(predictions)


def _safeguards(instance: Instance, max_harm: object, min_skill: object) -> dict[str, float | None]:
    """An infinite cap or floor is none, which lets a keyword or a flag lift the one in a file."""
    cap = math.inf if max_harm is None else checks.max_harm(max_harm)
    floor = -math.inf if min_skill is None else checks.min_skill(min_skill)
    if cap < math.inf and not instance.has_agent_utility:
        raise InputError("max_harm needs agent_utility, but this agent is given by intervals", "max_harm")
    if floor > -math.inf:
        require_theta("skill", instance.outcomes)
    return {"max_harm": cap if cap < math.inf else None, "min_skill": floor if floor > -math.inf else None}
