"""The agent, as `fit` sees it: what each action is worth in each cell, and what is done there on the raw scores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...problem.spaces.line import expected_utility
from ...problem.types import Floats, Indices
from ..measuring.totals import RowTotals, ratio
from ..sample.game import OutcomeGame
from .cuts import Cuts
from .grid import CellGrid
from .mixed_bins import Extra, MixedBins


@dataclass(frozen=True, eq=False)
class CellAgent:
    utility: Floats
    """By combination of group values, action and outcome."""
    raw_action: Indices
    """By bin: the action at its lowest score. Under a cap, that is the action on all its scores, unless `mixed`."""
    mixed: MixedBins | None

    @classmethod
    def of(cls, grid: CellGrid, game: OutcomeGame, cuts: Cuts | None) -> CellAgent | None:
        """None for an agent given by intervals."""
        if game.agent_utility is None:
            return None
        kinds = game.kinds_in(grid.agent)
        utility = game.for_agent(np.arange(len(game.actions)), None if kinds is None else kinds[:, None])
        utility = np.broadcast_to(utility, (grid.shape[0], *game.agent_utility.shape))
        mixed = None if cuts is None or cuts.are_all else MixedBins(grid, game, kinds)
        return cls(utility, game.responses(grid.bins.low), mixed)

    def extra(self, seen: RowTotals) -> Extra:
        """What the rows' own raw actions add to `raw_utility`, as these rows show it."""
        return Extra() if self.mixed is None else self.mixed.extra(seen)

    @property
    def spread(self) -> float:
        """The range of the finite utilities, which no finite harm exceeds."""
        return float(np.ptp(self.utility[np.isfinite(self.utility)]))

    @property
    def raw_utility(self) -> Floats:
        """Of `raw_action`, by cell and outcome.

        A score of 0 or 1 may bring an action that risks −∞, beside which nothing would be a harm. The best utility for
        that outcome stands in for it, so that harm is never understated.
        """
        utility = self.utility[:, None, self.raw_action]
        return np.where(np.isinf(utility), self.utility.max(axis=1)[:, None, None], utility)

    def harm(self, chances: Floats, actions: Indices) -> Floats:
        """What a predictor costs against `raw_action`, by cell and outcome, as a mean over its draws.

        `chances` is by cell and signal, and `actions` by signal.
        """
        # Subtracting first makes the harm exactly 0 wherever the raw action is kept.
        by_signal = self.raw_utility[:, 0, :, None] - self.utility[:, None, actions]
        return np.asarray(np.einsum("clbs,cbsy->clby", chances, by_signal))

    def raw_harm(self, theta: Floats, seen: RowTotals) -> Floats:
        """What the raw scores cost against truthful forecasts, by cell. In a mixed bin they can do better."""
        best = expected_utility(self.utility[:, None, None], theta[..., None]).max(axis=-1)
        return np.asarray(best - expected_utility(self.raw_utility + self.extra(seen).mean, theta))

    def earnings(self, actions: Indices, weight: Floats, ones: Floats) -> Floats:
        """The sum of the agent's utilities, by combination. `weight` and `ones` are by combination and given action."""
        means = expected_utility(self.utility[:, actions], np.minimum(ratio(ones, weight), 1))
        return np.asarray(np.sum(weight * np.where(weight > 0, means, 0.0), axis=1))
