"""The interface of a space of predictions, which is all that the solvers know about the outcomes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..intervals import Intervals
from ..types import Floats, Indices, Name
from .repair_case import RepairCase

_BLOCK = 65536  # entries at a time, so that the work stays in cache


@dataclass(frozen=True, eq=False)
class Space(ABC):
    """The possible predictions, and the agent's best response to each.

    A *chance* is a point of the space: a theta, a prediction or a true mean. An array of chances has one for each row.
    A slope of the certificate has the shape of a chance.
    """

    intervals: Intervals
    """Where each action is taken."""
    named_outcomes: tuple[Name, ...] | None = None
    """None for the outcomes 0 and 1 of a theta."""

    chance_name: ClassVar[str]
    """The Param that holds the events' chances."""
    obedience_slack: ClassVar[float]
    """How far round-off may put a prediction outside the predictions of its action."""
    error_round_off: ClassVar[float]
    """What round-off may add to a calibration error."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """That of one chance."""

    @property
    @abstractmethod
    def reported_intervals(self) -> Intervals | None:
        """What a Solution shows of the agent's best responses."""

    def with_intervals(self, intervals: Intervals) -> Space:
        return replace(self, intervals=intervals)

    # Geometry

    @abstractmethod
    def distances(self, one: Floats, other: Floats) -> Floats:
        """In total variation, which for two outcomes is the difference in either's chance."""

    @abstractmethod
    def closest(self, predictions: Floats, chances: Floats) -> Indices:
        """For each chance, the position of the nearest of the predictions, which are in the order of `signal_order`."""

    @abstractmethod
    def nearest_allowed(self, actions: Indices, low: Floats, high: Floats, means: Floats) -> Floats:
        """For each signal, the prediction nearest to its mean among those that `signal_ends` describes."""

    @abstractmethod
    def signal_ends(self, actions: Indices, predictions: Floats) -> tuple[Floats, Floats]:
        """The `low` and `high` of the narrowest signals that can make these predictions."""

    @abstractmethod
    def examples(self, actions: Indices) -> Floats:
        """A prediction at which each action is taken."""

    @abstractmethod
    def signal_order(self, predictions: Floats, actions: Indices) -> Indices:
        """The order in which a predictor lists its signals."""

    @abstractmethod
    def distributions(self, chances: Floats) -> Floats:
        """Each outcome's probability: outcomes by chances."""

    @abstractmethod
    def why_not_predictions(self, predictions: Floats) -> str | None:
        """Why these are not points of the space, if they are not."""

    @abstractmethod
    def expectation(self, by_outcome: Floats, chances: Floats) -> Floats:
        """The expected utility at each chance, with 0·∞ = 0. The last axis of `by_outcome` is the outcome."""

    def least_expectation(self, by_outcome: Floats, chances: Floats) -> Floats:
        """At each chance, the least of the actions' expectations. `by_outcome` is at least 0, and may hold ∞."""
        finite = by_outcome[np.isfinite(by_outcome).all(axis=1)]
        least, size = np.empty(len(chances)), max(_BLOCK // len(finite), 1)
        for start in range(0, len(chances), size):
            block = slice(start, start + size)
            least[block] = (finite @ self.distributions(chances[block])).min(axis=0)
        if len(finite) < len(by_outcome):  # An action with an infinite entry counts only where the outcome is certain.
            certain = self.certain_outcomes(chances)
            least[certain > 0] = by_outcome.min(axis=0)[certain[certain > 0] - 1]
        return least

    # The certificate

    @abstractmethod
    def zero_multipliers(self) -> Floats | None:
        """The certificate's multipliers for obedience, all 0; None if it needs none."""

    @abstractmethod
    def sizes(self, slopes: Floats) -> Floats:
        """|s_a|: the most that each slope can make of a distance of 1."""

    @abstractmethod
    def products(self, slopes: Floats, chances: Floats) -> Floats:
        """s_a·θ_i, actions by events."""

    @abstractmethod
    def least_products(self, slopes: Floats, multipliers: Floats | None) -> Floats:
        """The support function: at most s_a·p wherever action a is taken. NaN for an action that never is."""

    @abstractmethod
    def priced_errors(self, slopes: Floats, multipliers: Floats | None) -> Callable[[Floats], Floats]:
        """A function from thetas to s_a·θ_i less the least product, actions by events, that loses few digits."""

    @abstractmethod
    def round_off_in(self, slopes: Floats, multipliers: Floats | None, share: float) -> Callable[[Floats], Floats]:
        """From thetas to the most that `priced_errors` may be too low, if each term may err by this share."""

    # Reductions and repair

    @abstractmethod
    def with_margin(self, margin: float, agent_utility: Floats | None) -> Space:
        """The space in which each action is taken only where the agent prefers it by the margin."""

    @abstractmethod
    def why_margin_drops(self, action: int) -> str:
        """The end of the sentence "the action is best only ..."."""

    @abstractmethod
    def with_free_action(self) -> Space:
        """With one more action, which any prediction brings about and which changes no other's predictions."""

    @abstractmethod
    def certain_outcomes(self, chances: Floats) -> Indices:
        """1 where the outcome is surely 0, 2 where it is surely 1, else 0. Only there can a utility of −∞ not count."""

    @abstractmethod
    def slices(self, chances: Floats, cluster: Indices, depth: int) -> tuple[Indices, int]:
        """A part for each chance that divides its cluster by chances, more finely for a larger depth; and how many."""

    @abstractmethod
    def masses_to_move(self, case: RepairCase) -> Floats:
        """One step of the repair: the mass of each entry to tell the truth about, so that the budget is met."""


def in_full(prediction: Floats) -> str:
    """A prediction with all its digits, for a message."""
    listed = ", ".join(f"{chance:.15g}" for chance in prediction.ravel())
    return f"({listed})" if prediction.ndim else listed
