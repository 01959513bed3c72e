"""What P-ActRec needs from a space: the rows behind an error, and how to read and set their variables and duals."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

from ....problem.certificate import Certificate
from ....problem.problem import Problem
from ....problem.signals import Signals
from ....problem.types import Floats, Mask


class Sent(NamedTuple):
    """The terms of the entries that send one signal."""

    weight: Floats
    """λ_i, conditional on the events whose error this is."""
    moment: Floats
    """λ_i·(θ_i − l_a), one row for each term. In a simplex, l_a is 0."""
    probabilities: Any
    """The model's variables π_i(a)."""


class SpaceRows(ABC):
    """A `block` is one of the model's `errors`. It has `mass`, `over` and `under` for each signal in its `CELLS`."""

    def __init__(self, problem: Problem, signals: Signals) -> None:
        self.problem, self.signals = problem, signals

    @abstractmethod
    def can_err(self, weight: Floats, moment: Floats) -> Mask:
        """For each of the signals' terms, whether it can give its signal an error. If none can, it needs no rows."""

    @abstractmethod
    def add(self, block: Any, unit: Any, sent: Mapping[int, Sent]) -> None:
        """Tie the block's variables to the probabilities, and add obedience. Biases are in units of `unit`."""

    @abstractmethod
    def certificate_in(self, block: Any, duals: Mapping[Any, float], steepest: float | None = None) -> Certificate:
        """The slopes in the block's duals, as yet without a price. None needs to be steeper than `steepest`."""

    @abstractmethod
    def worth_of_biases(self, block: Any, duals: Mapping[Any, float]) -> float:
        """What the biases earn at these duals, which is 0 if the budget has no price."""

    @abstractmethod
    def levels(self, mass: Floats, predictions: Floats, bias: Floats, moment: Floats) -> dict[str, Floats]:
        """The values of the variables that `add` declares, by name, for signals with these figures."""
