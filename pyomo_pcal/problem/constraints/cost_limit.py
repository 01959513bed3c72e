"""Constraints on a mean: among the events of a scope, Σ x_is·(the cost of signal s in event i) / P_g ≤ limit.

Such a constraint is one linear row. At a price ν ≥ 0 it adds P_g·ν·limit to the certificate's bound, and takes
ν × the cost from each event's profit. So a new kind has only to say what its costs are.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..game import Game
from ..predictor import Predictor, truthful_actions
from ..signal_figures import entries_among
from ..signals import Signals
from ..spaces.repair_case import cheapest_masses
from ..types import Floats, Indices
from .constraint import Constraint, Entries

_SLACK = 1e-9  # as a share of the typical cost
_REPAIRED = 1e-3  # The repair leaves at most this share of the slack.


@dataclass(frozen=True)
class CostLimit(Constraint):
    kind: ClassVar[str]
    """Names its price in a stored certificate."""
    holds_in_groups: ClassVar[bool] = True
    """Whether groups can have limits of this kind too. A stored certificate then has a list of prices, by scope."""
    squared_error_weight: ClassVar[float] = 0.0
    """How much of (p − θ_i)² is in the cost."""

    @abstractmethod
    def signal_costs(self, game: Game, signals: Signals) -> Floats:
        """For each entry of a model. An infinite cost rules the entry out."""

    def cost_table(self, game: Game) -> Floats | None:
        """The part of the cost that depends on the action and not the prediction, actions by events; None if none."""
        return None

    def typical_cost(self, game: Game) -> float:
        """What round-off and a solver's tolerance are measured against."""
        return 1.0

    def stated(self, game: Game, cost: float) -> float:
        """A mean cost or the limit as the user states it: a linear function of it."""
        return cost

    def slack(self, game: Game) -> float:
        return _SLACK * self.typical_cost(game)

    def violation(self, game: Game, value: float) -> str:
        return f"the {self.kind} {value:.10g}{self.of_group(game)} is over the cap {self.limit:.10g}"


@dataclass(frozen=True)
class ActionCostLimit(CostLimit):
    """The cost depends on the event and the action alone, so one signal per action is still enough.

    It must be right for a cluster too, as a cost that is linear in theta and in the utilities is.
    """

    @abstractmethod
    def costs(self, game: Game, event: Indices | slice, action: Indices | int) -> Floats:
        """c[event, action]."""

    def signal_costs(self, game: Game, signals: Signals) -> Floats:
        return self.costs(game, signals.event, signals.entry_action)

    def cost_table(self, game: Game) -> Floats:
        table = np.zeros((len(game.actions), len(game.prior)))
        for action in game.intervals.usable:
            table[action] = self.costs(game, slice(None), action)
        return table

    def value(self, game: Game, predictor: Predictor) -> float:
        event, signal, probability = entries_among(predictor, self.members(game))
        joint = game.prior[event] * probability
        occurs = game.prior[event] > 0
        costs = self.costs(game, event[occurs], predictor.actions[signal[occurs]])
        if np.isinf(costs).any():
            return np.inf
        return float(joint[occurs] @ costs) / (game.scope_masses.item(self.scope) or 1.0)

    def masses_to_move(self, game: Game, entries: Entries) -> Floats | None:
        costs = np.where(entries.joint > 0, self.costs(game, entries.event, entries.action), 0.0)
        if np.isinf(costs).any():
            return np.where(np.isinf(costs), entries.joint, 0.0)
        excess = float(entries.joint @ costs) - self.limit
        if excess <= _REPAIRED * self.slack(game):
            return None
        relief = costs - self.costs(game, entries.event, truthful_actions(game, entries.event))
        moved = cheapest_masses(entries.joint, relief, excess, entries.losses, whole_events=entries.whole_events)
        return moved if moved.any() else None
