"""At norm ∞ the rarest signal decides, so each signal holds back for its own number of rows.

Let a signal reach the share M of a group, with the bias b. Its gap must leave room for noise of k/√M:

    |b| + k·√M ≤ ε·M

With r = √(the share that is expected), the tangent gives √M ≤ (M/r + r)/2. So it is enough that

    ±b − ε·M + k·M/(2r) ≤ −k·r/2

which is linear in the predictor, errs on the safe side, and keeps M away from 0.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from pyomo.environ import BuildAction, ConstraintList

from ...problem.types import Floats, Name
from ...programs.common.base_model import problem_of
from ...programs.common.names import private
from ...programs.common.sums import weighted_sum

_MOST_HELD_BACK = 0.8  # of a budget, for a signal with its expected share


class Room(NamedTuple):
    """What one limit leaves for noise. The arrays have an entry for each signal that the predictor may send."""

    budget: float
    """ε."""
    noise: Floats
    """k."""
    share: Floats
    """M, in the predictor that was found without these constraints."""

    def least_share(self, signal: int) -> float:
        """Twice the share at which noise alone would use up the budget, unless the signals could not all have that."""
        return float(min(2 * (self.noise[signal] / self.budget) ** 2, 0.5 / len(self.noise)))


def room_rows(
    signals: list[tuple[float, Name]], rooms: Mapping[Name | None, Room], *, drop_rare: bool
) -> Callable[[Any], None]:
    """The extension, for a fixed set of signals, each a prediction and an action. `rooms` is by group, or None for all.

    A group must send a rare signal more often. With `drop_rare` it never sends it.
    """

    def position(prediction: float, action: Name) -> int | None:
        matches = (at for at, (p, a) in enumerate(signals) if a == action and math.isclose(p, prediction))
        return next(matches, None)

    def rows(m: Any) -> None:
        problem, events = problem_of(m), list(m.EVENTS)
        limited = [
            (rooms[name], np.arange(len(events)) if members is None else members)
            for name, members in problem.scopes
            if name in rooms
        ]
        for signal in m.SIGNALS:
            prediction = m.signal_prediction[signal]
            at = position(prediction, m.signal_action[signal])
            sends = np.array([m.probability[event, signal] for event in events], dtype=object)
            for room, members in limited:
                if at is None or (drop_rare and room.share[at] < room.least_share(at) / 2):
                    m.component(private("fitted_room")).add(weighted_sum(np.ones(len(members)), sends[members]) <= 0)
                    continue
                weight = problem.prior[members] / problem.prior[members].sum()
                for row in _tangent_rows(room, at, weight, prediction - problem.theta[members], sends[members]):
                    m.component(private("fitted_room")).add(row)

    def extend(model: Any) -> None:
        model.add_component(private("fitted_room"), ConstraintList())
        model.add_component(private("fill_fitted_room"), BuildAction(rule=rows))

    return extend


def _tangent_rows(room: Room, signal: int, weight: Floats, gaps: Floats, sends: Any) -> Iterator[Any]:
    """±b − ε·M + k·M/(2r) ≤ −k·r/2, divided by ε, where M = Σ weight·sends and b = Σ weight·gaps·sends."""
    budget = room.budget
    root = math.sqrt(max(room.share[signal], room.least_share(signal), 1e-12))
    noise = min(room.noise[signal], _MOST_HELD_BACK * budget * root)
    for sign in (1, -1):
        per_mass = sign * gaps - budget + noise / (2 * root)
        yield weighted_sum(weight * per_mass / budget, sends) <= -noise * root / (2 * budget)
