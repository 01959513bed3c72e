"""A binary outcome: a prediction is one number, and each action is taken on an interval."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..intervals import THRESHOLD_SLACK, Intervals
from ..types import Floats, Indices
from .repair_case import GAP_ROUND_OFF, RepairCase, cheapest_masses
from .space import Space, in_full


def expected_utility(by_outcome: Floats, chance: Floats) -> Floats:
    """(1 − p)·v(0) + p·v(1) with 0·∞ = 0. The last axis of `by_outcome` is the outcome."""
    if np.isfinite(by_outcome).all():
        return (1 - chance) * by_outcome[..., 0] + chance * by_outcome[..., 1]
    on_zero = np.where(chance < 1, by_outcome[..., 0], 0.0)
    on_one = np.where(chance > 0, by_outcome[..., 1], 0.0)
    return (1 - chance) * on_zero + chance * on_one


class Line(Space):
    chance_name = "theta"
    obedience_slack = THRESHOLD_SLACK
    error_round_off = GAP_ROUND_OFF

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    @property
    def reported_intervals(self) -> Intervals:
        return self.intervals

    def distances(self, one: Floats, other: Floats) -> Floats:
        return np.abs(one - other)

    def closest(self, predictions: Floats, chances: Floats) -> Indices:
        midpoints = (predictions[1:] + predictions[:-1]) / 2
        return np.searchsorted(midpoints, chances)

    def nearest_allowed(self, actions: Indices, low: Floats, high: Floats, means: Floats) -> Floats:
        return np.clip(means, low, high)

    def signal_ends(self, actions: Indices, predictions: Floats) -> tuple[Floats, Floats]:
        return predictions, predictions

    def examples(self, actions: Indices) -> Floats:
        return self.intervals.low[actions]

    def signal_order(self, predictions: Floats, actions: Indices) -> Indices:
        return np.lexsort((actions, predictions))

    def distributions(self, chances: Floats) -> Floats:
        return np.array([1 - chances, chances])

    def why_not_predictions(self, predictions: Floats) -> str | None:
        if predictions.ndim != 1:
            return "each prediction must be one number"
        outside = np.flatnonzero(~((predictions >= 0) & (predictions <= 1)))
        if len(outside):
            return f"signal {outside[0]} predicts {in_full(predictions[outside[0]])}, which is outside [0, 1]"
        return None

    def expectation(self, by_outcome: Floats, chances: Floats) -> Floats:
        return expected_utility(by_outcome, chances)

    def zero_multipliers(self) -> None:
        return None

    def sizes(self, slopes: Floats) -> Floats:
        return np.abs(slopes)

    def products(self, slopes: Floats, chances: Floats) -> Floats:
        return np.multiply.outer(slopes, chances)

    def least_products(self, slopes: Floats, multipliers: Floats | None) -> Floats:
        """min(s_a·l_a, s_a·h_a)."""
        return np.minimum(slopes * self.intervals.low, slopes * self.intervals.high)

    def priced_errors(self, slopes: Floats, multipliers: Floats | None) -> Callable[[Floats], Floats]:
        best_ends = np.nan_to_num(np.where(slopes > 0, self.intervals.low, self.intervals.high))

        def of_thetas(theta: Floats) -> Floats:
            priced = theta - best_ends[:, None]  # Subtracting first keeps the digits of a theta near a threshold.
            priced *= slopes[:, None]
            return priced

        return of_thetas

    def round_off_in(self, slopes: Floats, multipliers: Floats | None, share: float) -> Callable[[Floats], Floats]:
        return lambda theta: share * np.abs(slopes)[:, None]

    def with_margin(self, margin: float, agent_utility: Floats | None) -> Space:
        return self.with_intervals(self.intervals.with_margin(margin))

    def why_margin_drops(self, action: int) -> str:
        if self.intervals.low[action] == self.intervals.high[action]:
            return "at a single prediction"
        return "on an interval too narrow for the margin"

    def with_free_action(self) -> Space:
        return Line(Intervals.closed(np.append(self.intervals.low, 0), np.append(self.intervals.high, 1)))

    def certain_outcomes(self, chances: Floats) -> Indices:
        return np.asarray((chances == 0) + np.uint8(2) * (chances == 1))

    def slices(self, chances: Floats, cluster: Indices, depth: int) -> tuple[Indices, int]:
        """The slices narrow fourfold, `depth` times, towards each end of the cluster's range of chances."""
        count = int(cluster.max(initial=0)) + 1
        low, high = np.ones(count), np.zeros(count)
        np.minimum.at(low, cluster, chances)
        np.maximum.at(high, cluster, chances)
        place = chances - low[cluster]
        place /= np.maximum(high - low, 1e-300)[cluster]
        _, exponent = np.frexp(np.maximum(np.minimum(place, 1 - place), 0.25**depth))
        return (place > 0.5) + 2 * ((1 - exponent) // 2), 2 * depth + 2

    def masses_to_move(self, case: RepairCase) -> Floats:
        # How far each entry lies beyond its prediction, on the side to which the signal's mean has strayed.
        beyond = np.sign(case.means - case.predictions)[case.action] * (case.theta - case.predictions[case.action])
        if case.shares_budget:
            relief, excess = _newton_step(case, beyond)
            return cheapest_masses(case.joint, relief, excess, case.losses, whole_events=case.whole_events)
        moved = np.zeros(len(case.joint))
        for signal in np.flatnonzero(case.gaps > case.budget + GAP_ROUND_OFF / 2):
            relief = np.where(case.action == signal, beyond - case.budget, 0.0)
            excess = float(case.joint @ relief)
            moved += cheapest_masses(case.joint, relief, excess, case.losses, whole_events=case.whole_events)
        return moved


def _newton_step(case: RepairCase, beyond: Floats) -> tuple[Floats, float]:
    """The slope of Σ M·gap^t in each entry's mass, and the excess over ε^t, both in units of the widest gap."""
    norm, gaps, widest = case.norm, case.gaps, case.gaps.max()
    relative = gaps / widest
    steepness = np.where(gaps > 0, relative ** (norm - 1), 0.0)
    slope = steepness[case.action] * (norm * beyond - (norm - 1) * gaps[case.action]) / widest
    return slope, float(case.masses @ relative**norm - (case.budget / widest) ** norm)
