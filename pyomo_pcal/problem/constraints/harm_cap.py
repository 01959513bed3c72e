"""The cap on harm: what the agent loses against truthful forecasts is at most D, overall and in each group."""

from dataclasses import dataclass

from ..game import Game
from ..types import Floats, Indices
from .cost_limit import ActionCostLimit


@dataclass(frozen=True)
class HarmCap(ActionCostLimit):
    """The cost is h_ia = max_b v_ib − v_ia."""

    kind = "harm"

    def costs(self, game: Game, event: Indices | slice, action: Indices | int) -> Floats:
        return game.harm(event, action)

    def typical_cost(self, game: Game) -> float:
        return game.typical_harm
