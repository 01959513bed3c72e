"""At norm ∞ the rarest signal decides, so each signal holds back for its own number of rows.

Let a signal reach the share M of a group, with the bias b. Its gap must leave room for noise of k/√M:

    |b| + k·√M ≤ ε·M

The tangent to √M at an expected share makes that linear, errs on the safe side, and keeps M away from 0.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from pyomo.environ import BuildAction, ConstraintList

from ...problem.types import Floats, Name
from ...programs.common.base_model import problem_of
from ...programs.common.sums import weighted_sum

_MOST_HELD_BACK = 0.8  # of a budget, for a signal with its expected share


class Room(NamedTuple):
    """For all events or for a group. The arrays have an entry for each signal that the predictor may send."""

    budget: float
    noise: Floats
    """k."""
    share: Floats
    """As found without these rows."""


def room_rows(
    signals: list[tuple[float, Name]], rooms: Mapping[Name | None, Room], *, drop_rare: bool
) -> Callable[[Any], None]:
    """The extension, for a fixed set of predictions. A group sends a rare signal more often, or else never."""

    def rows(m: Any) -> None:
        problem, events = problem_of(m), np.array(list(m.EVENTS), dtype=object)
        parts = {name: np.arange(len(events)) if members is None else members for name, members in problem.scopes}
        for signal in m.SIGNALS:
            said = m.signal_prediction[signal]
            known = [at for at, (p, a) in enumerate(signals) if a == m.signal_action[signal] and math.isclose(p, said)]
            sends = np.array([m.probability[event, signal] for event in events], dtype=object)
            for name in (name for name in parts if name in rooms):
                (budget, noise, share), members = rooms[name], parts[name]
                weight = problem.prior[members] / problem.prior[members].sum()
                enough = min(2 * (noise[known[0]] / budget) ** 2, 0.5 / len(signals)) if known else 0.0
                if not known or (drop_rare and share[known[0]] < enough / 2):
                    m.fitted_room.add(weighted_sum(np.ones(len(members)), sends[members]) <= 0)
                    continue
                root = math.sqrt(max(share[known[0]], enough, 1e-12))
                held = min(noise[known[0]], _MOST_HELD_BACK * budget * root)
                for sign in (1, -1):
                    load = sign * (said - problem.theta[members]) - budget + held / (2 * root)
                    m.fitted_room.add(
                        weighted_sum(weight * load / budget, sends[members]) <= -held * root / (2 * budget)
                    )

    def extend(model: Any) -> None:
        model.fitted_room = ConstraintList()
        model.fill_fitted_room = BuildAction(rule=rows)

    return extend
