"""The three kinds of limit on an ℓt error, each with its value and its terms in the certificate."""

import math
from dataclasses import dataclass

import numpy as np

from .instance import Instance
from .types import Floats


def calibration_error(masses: Floats, gaps: Floats, norm: float) -> float:
    """(Σ M_s·|gap_s|^t / Σ M_s)^(1/t), or for t = ∞ the largest gap that has mass.

    >>> round(calibration_error(np.array([0.5, 0.5]), np.array([0.1, -0.2]), 1), 12)
    0.15
    """
    masses, gaps = masses[masses > 0], np.abs(gaps[masses > 0])
    largest = float(gaps.max(initial=0.0))
    if largest == 0 or math.isinf(norm):
        return largest
    # Relative to the largest gap, so that a high power cannot underflow.
    return largest * float(masses @ (gaps / largest) ** norm / masses.sum()) ** (1 / norm)


@dataclass(frozen=True)
class Limit:
    """The ℓt error is at most `budget`. Below, `sizes` are those of the certificate's slopes, one per signal."""

    norm: float
    budget: float
    is_curved = False
    """Whether it needs nonlinear rows, and a price of its own in the certificate."""

    @property
    def is_shared(self) -> bool:
        """Whether the signals draw on one budget. Otherwise each may have a gap up to the budget, and no more."""
        return self.budget > 0 and math.isfinite(self.norm)

    def bound_terms(self, sizes: Floats, price: float) -> tuple[float, Floats]:
        """c and e such that Σ M·size·|gap| ≤ c + Σ M·e for all gaps within the limit."""
        raise NotImplementedError

    def price(self, sizes: Floats, masses: Floats) -> float:
        """What a unit of budget is worth at optimal slopes: their dual norm under the signals' masses."""
        if self.norm == 1:
            return float(sizes.max())
        return calibration_error(masses, sizes, 1 if math.isinf(self.norm) else self.norm / (self.norm - 1))


class MeanGap(Limit):
    """t = 1."""

    def bound_terms(self, sizes: Floats, price: float) -> tuple[float, Floats]:
        return self.budget * max(price, float(sizes.max())), 0 * sizes


class LargestGap(Limit):
    """t = ∞, or a budget of 0, where all norms agree."""

    def bound_terms(self, sizes: Floats, price: float) -> tuple[float, Floats]:
        return 0.0, self.budget * sizes


class PowerMeanGap(Limit):
    """1 < t < ∞. The terms are those of Young's inequality."""

    is_curved = True

    def bound_terms(self, sizes: Floats, price: float) -> tuple[float, Floats]:
        if price <= 0:
            return math.inf if sizes.any() else 0.0, 0 * sizes
        worth, conjugate = self.budget * price, self.norm / (self.norm - 1)
        with np.errstate(over="ignore"):
            return worth / self.norm, worth * (sizes / price) ** conjugate / conjugate


def limit_of(instance: Instance, budget: float | None = None) -> Limit:
    """The instance's own limit, or another budget in the same norm."""
    norm, budget = instance.norm, instance.budget if budget is None else budget
    return (MeanGap if norm == 1 else LargestGap if math.isinf(norm) or budget == 0 else PowerMeanGap)(norm, budget)
