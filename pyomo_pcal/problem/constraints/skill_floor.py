"""The floor on skill: 1 − Σ x_is·(p_s − θ_i)² / V ≥ S, where V is the variance of theta."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..chances import difference
from ..game import Game
from ..intervals import THRESHOLD_SLACK
from ..predictor import Predictor
from ..signal_figures import truthful_signals
from ..signals import TRUTHFUL, Signals
from ..types import Floats
from .constraint import Entries
from .cost_limit import CostLimit

_NO_VARIANCE = 4 * THRESHOLD_SLACK**2  # The slack if V = 0: a prediction may miss theta by round-off alone.


@dataclass(frozen=True)
class SkillFloor(CostLimit):
    """The cost is the squared error (p − θ_i)², and the limit is (1 − S)·V. If V = 0, that says p = θ."""

    variance: float
    """V, among the events that the user gave. Clusters have less."""
    kind = "skill"
    holds_in_groups = False
    squared_error_weight = 1.0

    @classmethod
    def of(cls, game: Game, floor: float) -> SkillFloor:
        return cls(0, (1 - floor) * game.variance, game.variance)

    def signal_costs(self, game: Game, signals: Signals) -> Floats:
        """(θ − low)·(θ − high): a knot's squared error, and for a straddle what makes its mixtures exact."""
        theta = game.theta[signals.event]
        costs = difference(theta, signals.low[signals.signal]) * difference(theta, signals.high[signals.signal])
        if game.spread is not None:
            costs += game.spread.variance[signals.event]
        return np.where(signals.sides[0, signals.signal] == TRUTHFUL, 0.0, costs)

    def value(self, game: Game, predictor: Predictor) -> float:
        costs = (predictor.predictions[predictor.signal] - game.theta[predictor.event]) ** 2
        if game.spread is not None:
            is_pooled = ~truthful_signals(game, predictor)[predictor.signal]
            costs += np.where(is_pooled, game.spread.variance[predictor.event], 0.0)
        return float((game.prior[predictor.event] * predictor.probability) @ costs)

    def typical_cost(self, game: Game) -> float:
        return self.variance or 1.0

    def slack(self, game: Game) -> float:
        return super().slack(game) if self.variance else _NO_VARIANCE

    def stated(self, game: Game, cost: float) -> float:
        return 1 - cost / self.typical_cost(game)

    def violation(self, game: Game, value: float) -> str:
        if not self.variance:
            return "every event has the same theta, so the floor on skill allows no other prediction"
        return f"the skill {self.stated(game, value):.10g} is under the floor {self.stated(game, self.limit):.10g}"

    def masses_to_move(self, game: Game, entries: Entries) -> Floats | None:
        """None: the repair has one signal per action, so it cannot give each event its own theta."""
        return None
