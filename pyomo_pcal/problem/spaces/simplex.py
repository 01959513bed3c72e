"""Named outcomes: a prediction is a distribution, and each action is taken in a convex region."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from ..regions import Regions
from ..types import Floats, Indices
from .repair_case import RepairCase
from .simplex_repair import masses_to_move
from .space import Space, in_full

_SUM_SLACK = 1e-9
_NEAR_OVERFLOW = 1e300


class Simplex(Space):
    chance_name = "outcome_probability"
    obedience_slack = 1e-9
    error_round_off = 1e-11

    @property
    def regions(self) -> Regions:
        return cast(Regions, self.intervals)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.regions.advantage.shape[2:]

    @property
    def reported_intervals(self) -> None:
        return None

    def distances(self, one: Floats, other: Floats) -> Floats:
        return np.asarray(np.abs(one - other).sum(axis=1) / 2)

    def closest(self, predictions: Floats, chances: Floats) -> Indices:
        return np.asarray(np.argmin([self.distances(chances, prediction) for prediction in predictions], axis=0))

    def nearest_allowed(self, actions: Indices, low: Floats, high: Floats, means: Floats) -> Floats:
        return self.regions.nearest(actions, means)

    def signal_ends(self, actions: Indices, predictions: Floats) -> tuple[Floats, Floats]:
        """A signal always has the whole of its action's region."""
        return self.regions.low[actions], self.regions.high[actions]

    def examples(self, actions: Indices) -> Floats:
        return self.regions.examples[actions]

    def signal_order(self, predictions: Floats, actions: Indices) -> Indices:
        return np.argsort(actions, kind="stable")

    def distributions(self, chances: Floats) -> Floats:
        return chances.T

    def why_not_predictions(self, predictions: Floats) -> str | None:
        if predictions.shape[1:] != self.shape:
            return f"each prediction must be a distribution over {self.shape[0]} outcomes"
        outside = np.flatnonzero(~((predictions >= 0) & (predictions <= 1)).all(axis=1))
        if len(outside):
            return f"signal {outside[0]} predicts {in_full(predictions[outside[0]])}, which is outside [0, 1]"
        totals = predictions.sum(axis=1)
        wrong = np.flatnonzero(np.abs(totals - 1) > _SUM_SLACK)
        if len(wrong):
            return f"the prediction of signal {wrong[0]} sums to {totals[wrong[0]]:.12g}, not 1"
        return None

    def expectation(self, by_outcome: Floats, chances: Floats) -> Floats:
        return np.asarray(np.sum(by_outcome * chances, axis=-1))

    def zero_multipliers(self) -> Floats:
        return np.zeros(self.regions.advantage.shape[:2])

    def sizes(self, slopes: Floats) -> Floats:
        return np.asarray(np.ptp(slopes, axis=1))

    def products(self, slopes: Floats, chances: Floats) -> Floats:
        return slopes @ chances.T

    def least_products(self, slopes: Floats, multipliers: Floats | None) -> Floats:
        """min_y (s_ay − Σ_b μ_ab·(v_ay − v_by − η))."""
        net, round_off = self._net_slopes(slopes, multipliers)
        return np.where(np.isnan(self.regions.low), np.nan, (net - round_off).min(axis=1))

    def priced_errors(self, slopes: Floats, multipliers: Floats | None) -> Callable[[Floats], Floats]:
        least = np.where(np.isnan(self.regions.low), 0.0, self.least_products(slopes, multipliers))
        return lambda theta: self.products(slopes, theta) - least[:, None]

    def round_off_in(self, slopes: Floats, multipliers: Floats | None, share: float) -> Callable[[Floats], Floats]:
        """A slope counts as much as its outcome is likely. The least product is held against exact sums."""
        least = np.nan_to_num(self.least_products(slopes, multipliers))
        paid = (self.zero_multipliers() if multipliers is None else multipliers)[:, :, None] * self.regions.advantage
        if not np.abs(paid).max(initial=0.0) < _NEAR_OVERFLOW:
            return lambda theta: np.full((len(slopes), 1), np.inf)
        net = slopes - np.array([[math.fsum(terms) for terms in own.T.tolist()] for own in paid])
        excess = np.maximum(least - (net - self._net_slopes(slopes, multipliers)[1]).min(axis=1), 0.0)
        return lambda theta: share * self.products(np.abs(slopes), theta) + (share * np.abs(least) + excess)[:, None]

    def slopes_above_round_off(self, slopes: Floats, multipliers: Floats) -> Floats:
        """Raise each slope whose round-off would lower the least product. It then costs as its outcome is likely."""
        net, round_off = self._net_slopes(slopes, multipliers)
        shortfall = (net + round_off).min(axis=1, keepdims=True) - (net - 1.5 * round_off)
        return np.asarray(slopes + np.maximum(shortfall, 0))

    def _net_slopes(self, slopes: Floats, multipliers: Floats | None) -> tuple[Floats, Floats]:
        """s_ay − Σ_b μ_ab·(v_ay − v_by − η), and its round-off, so that terms which cancel cannot lower the bound."""
        advantage = self.regions.advantage
        multipliers = self.zero_multipliers() if multipliers is None else np.maximum(multipliers, 0)
        paid = np.einsum("ab,aby->ay", multipliers, advantage)
        size = np.einsum("ab,aby->ay", multipliers, np.abs(advantage))
        return slopes - paid, 2.0**-51 * (np.abs(slopes) + size)

    def with_margin(self, margin: float, agent_utility: Floats | None) -> Space:
        """The margin is a share of the range of the agent's utilities."""
        return self.with_intervals(self.regions.with_margin(margin * float(np.ptp(cast(Floats, agent_utility)))))

    def why_margin_drops(self, action: int) -> str:
        return "by too little"

    def with_free_action(self) -> Space:
        return self.with_intervals(Regions.bounded_by(np.pad(self.regions.advantage, [(0, 1), (0, 1), (0, 0)])))

    def certain_outcomes(self, chances: Floats) -> Indices:
        """The utilities are finite, so certainty never matters."""
        return np.zeros(len(chances), np.uint8)

    def slices(self, chances: Floats, cluster: Indices, depth: int) -> tuple[Indices, int]:
        """Distributions have no order to slice by, so each different one gets a part of its own."""
        distinct, part = np.unique(chances, axis=0, return_inverse=True)
        return part.ravel(), len(distinct)

    def masses_to_move(self, case: RepairCase) -> Floats:
        return masses_to_move(self.regions, case)
