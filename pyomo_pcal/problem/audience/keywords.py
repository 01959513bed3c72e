"""The keywords of an Instance that give an audience, checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from .. import checks
from ..checks import LARGEST_UTILITY, MAX_ACTIONS, MAX_ENTRIES, OUTCOMES
from ..pooling import Pooling
from ..types import Floats, Name, Names
from .audience import Audience
from .stretches import FIELD, Stretches

SHARES = ("agent_share", "agent_event_share")
AUDIENCE = ("agents", FIELD, *SHARES)
MOST_AGENTS = 10_000


def check_audience_size(events: int, actions: int, agents: int) -> None:
    """A kind has fewer thresholds than actions, so this bounds the stretches before any is worked out."""
    if agents > MOST_AGENTS:
        raise InputError(f"{agents:,} agents are more than the limit of {MOST_AGENTS:,}; merge similar ones", "AGENTS")
    for size, limit, sizes in (
        (agents * actions, MAX_ACTIONS, f"{agents:,} agents × {actions:,} actions"),
        (events * agents * actions, MAX_ENTRIES, f"{events:,} events × {agents:,} agents × {actions:,} actions"),
    ):
        if size > limit:
            raise InputError(f"{sizes} is more than the limit of {limit:,}; merge similar agents", "AGENTS")


def refuse_parts_of_audience(given: Mapping[str, Any]) -> None:
    """For keywords that have no `audience_utility`."""
    for name in AUDIENCE:
        if given.get(name) is not None:
            field = "AGENTS" if name == "agents" else name
            raise InputError(f"{field} is given without {FIELD}, which says what each agent wants", field)


def utility_shape(utility: Any) -> tuple[int, int]:
    """How many kinds and actions there are."""
    shape = checks.as_floats(FIELD, utility).shape
    if len(shape) != 3 or not all(shape):
        raise InputError(f"{FIELD} has shape {shape}; it must be by agent, action and outcome", FIELD)
    return shape[0], shape[1]


def audience_fields(
    given: Mapping[str, Any], events: Names, actions: tuple[Name, ...], theta: Floats, pooling: Pooling | None
) -> dict[str, Any]:
    """The Instance's attributes: those of the keywords, `audience` and `intervals`.

    A kind whose share is 0 everywhere is left out of the last two, unless a column of new rows may yet name it.
    """
    count, _ = utility_shape(given[FIELD])
    check_audience_size(len(events), len(actions), count)
    agents = tuple(checks.name_list(checks.names("AGENTS", given["agents"], count)))
    finite = f"a finite number, at most {LARGEST_UTILITY:g} in size; for an audience, use a large penalty for -inf"
    utility = checks.array(FIELD, given[FIELD], [agents, actions, OUTCOMES], -LARGEST_UTILITY, LARGEST_UTILITY, finite)
    stated = _stated_shares(given, events, agents)
    shares = next(iter(stated.values()), np.full(count, 1 / count))
    has_agent_column = pooling is not None and pooling.agent_column is not None
    kept = np.flatnonzero(np.atleast_2d(shares).any(axis=0) | has_agent_column)
    if len(kept) < count:
        shares = shares[..., kept]
    stretches = Stretches.of(tuple(agents[kind] for kind in kept), actions, utility[kept])
    audience = Audience.of(stretches, utility[kept], shares, agents, theta)
    return {"agents": agents, FIELD: utility, **stated, "audience": audience, "intervals": audience.stretches.intervals}


def _stated_shares(given: Mapping[str, Any], events: Names, agents: Names) -> dict[str, Floats]:
    common, by_event = (given[name] for name in SHARES)
    if common is not None and by_event is not None:
        raise InputError("both agent_share and agent_event_share are given; keep one", "agent_share")
    if common is not None:
        return {"agent_share": checks.distribution("agent_share", common, agents)}
    if by_event is not None:
        return {"agent_event_share": checks.distributions("agent_event_share", by_event, events, agents)}
    return {}
