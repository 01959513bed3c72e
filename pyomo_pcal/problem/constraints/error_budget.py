"""The budget on a calibration error, in its three kinds of norm, each with its terms in the certificate."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ..game import Game
from ..norms import calibration_error
from ..predictor import Predictor
from ..signal_figures import error_among
from ..spaces.repair_case import RepairCase
from ..types import Floats
from .constraint import Constraint, Entries

BUDGET_SLACK = 1e-9
_LARGEST_LOG = 200.0


@dataclass(frozen=True)
class ErrorBudget(Constraint):
    """The ℓt error is at most `limit`. Below, `sizes` are those of the certificate's slopes, one per signal."""

    norm: float
    is_curved = False
    """Whether it needs nonlinear rows, and a price of its own in the certificate."""

    @property
    def can_bind(self) -> bool:
        return self.limit < 1

    @property
    def is_shared(self) -> bool:
        """Whether the signals draw on one budget. Otherwise each may have a gap up to the budget, and no more."""
        return self.limit > 0 and math.isfinite(self.norm)

    def value(self, game: Game, predictor: Predictor) -> float:
        return error_among(game, predictor, self.members(game))

    def slack(self, game: Game) -> float:
        return BUDGET_SLACK

    def violation(self, game: Game, value: float) -> str:
        whose = "its" if self.scope else "the"
        return f"the ECE {value:.10g}{self.of_group(game)} is over {whose} budget {self.limit:.10g}"

    def masses_to_move(self, game: Game, entries: Entries) -> Floats | None:
        """A truthful share lies inside the interval of the signal that it joins, so it adds no error there."""
        gaps = np.where(entries.masses > 0, game.space.distances(entries.means, entries.predictions), 0.0)
        if calibration_error(entries.masses, gaps, self.norm) <= self.limit + game.space.error_round_off:
            return None
        case = RepairCase(
            theta=game.theta[entries.event],
            action=entries.action,
            joint=entries.joint,
            losses=entries.losses,
            masses=entries.masses,
            means=entries.means,
            predictions=entries.predictions,
            gaps=gaps,
            budget=self.limit,
            norm=self.norm,
            shares_budget=self.is_shared and not entries.is_stubborn,
            whole_events=entries.whole_events,
        )
        return game.space.masses_to_move(case)

    @abstractmethod
    def bound_terms(self, sizes: Floats, price: float) -> tuple[float, Floats]:
        """c and e such that Σ M·size·|gap| ≤ c + Σ M·e for all gaps within the budget."""

    @abstractmethod
    def paid_gaps(self, sizes: Floats, price: float) -> Floats:
        """The derivative of e in the size: the gap that a signal with such a slope is given."""

    @abstractmethod
    def steepest(self, price: float) -> float:
        """No slope needs to be steeper than this."""

    def price(self, sizes: Floats, masses: Floats) -> float:
        """What a unit of budget is worth at optimal slopes: their dual norm under the signals' masses."""
        if self.norm == 1:
            return float(sizes.max())
        conjugate = 1 if math.isinf(self.norm) else self.norm / (self.norm - 1)
        return calibration_error(masses, sizes, conjugate)


class MeanGap(ErrorBudget):
    """t = 1."""

    def bound_terms(self, sizes: Floats, price: float) -> tuple[float, Floats]:
        return self.limit * max(price, float(sizes.max())), np.zeros_like(sizes)

    def paid_gaps(self, sizes: Floats, price: float) -> Floats:
        return np.zeros_like(sizes)

    def steepest(self, price: float) -> float:
        return price


class LargestGap(ErrorBudget):
    """t = ∞, or a budget of 0, where all norms agree."""

    def bound_terms(self, sizes: Floats, price: float) -> tuple[float, Floats]:
        return 0.0, self.limit * sizes

    def paid_gaps(self, sizes: Floats, price: float) -> Floats:
        return np.full_like(sizes, self.limit)

    def steepest(self, price: float) -> float:
        return math.inf


class PowerMeanGap(ErrorBudget):
    """1 < t < ∞. The terms are those of Young's inequality."""

    is_curved = True

    def bound_terms(self, sizes: Floats, price: float) -> tuple[float, Floats]:
        if price <= 0:
            constant = math.inf if sizes.any() else 0.0
            return constant, np.zeros_like(sizes)
        worth, conjugate = self.limit * price, self.norm / (self.norm - 1)
        with np.errstate(over="ignore"):
            return worth / self.norm, worth * (sizes / price) ** conjugate / conjugate

    def paid_gaps(self, sizes: Floats, price: float) -> Floats:
        return self.limit * (sizes / price) ** (1 / (self.norm - 1)) if price > 0 else np.zeros_like(sizes)

    def steepest(self, price: float) -> float:
        """That which pays for a gap of 1."""
        return price * math.exp(min(-(self.norm - 1) * math.log(self.limit), _LARGEST_LOG)) if price > 0 else 0.0


def error_budget(norm: float, budget: float, scope: int = 0) -> ErrorBudget:
    if norm == 1:
        return MeanGap(scope, budget, norm)
    if math.isinf(norm) or budget == 0:
        return LargestGap(scope, budget, norm)
    return PowerMeanGap(scope, budget, norm)
