"""From a solver's rough duals to the best certificate that they give."""

import math

import numpy as np

from ...problem.certificate import Certificate, upper_bound
from ...problem.instance import Instance
from ...problem.types import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2


def implied_price(instance: Instance, slopes: Floats, masses: Floats) -> float:
    """The budget price that goes with optimal slopes: their dual norm under the actions' masses."""
    size, norm = np.abs(slopes), instance.norm
    largest = float(size.max())
    if norm == 1 or largest == 0:
        return largest
    conjugate = 1 if math.isinf(norm) else norm / (norm - 1)
    return largest * float(masses @ (size / largest) ** conjugate) ** (1 / conjugate)


def best_certificate(
    instance: Instance, slopes: Floats, price: float, masses: Floats, good_enough: float
) -> tuple[Certificate, float]:
    """A certificate and its bound. Variations on the duals are tried until the bound is `good_enough`."""
    if instance.norm == 1:  # An unused action's dual is not unique, and may be needlessly steep.
        slopes = np.clip(slopes, -price, price) if price > 0 else slopes
    has_own_price = 1 < instance.norm < math.inf and instance.budget > 0
    given = Certificate(slopes, price if has_own_price else implied_price(instance, slopes, masses))
    tried = [(given, upper_bound(instance, given))]
    # Noise in the duals of a slack budget is best left out altogether.
    if tried[0][1] > good_enough or given.budget_price < 1e-6 * instance.scale:
        flat = slack_certificate(instance)
        tried.insert(0, (flat, upper_bound(instance, flat)))
    if has_own_price and slopes.any() and min(bound for _, bound in tried) > good_enough:
        tried.append(_best_price(instance, slopes))
    return min(tried, key=lambda pair: pair[1])


def slack_certificate(instance: Instance) -> Certificate:
    """Proves only that no event earns more than its best action, which is enough when the budget is slack."""
    return Certificate(np.zeros(len(instance.actions)), 0.0)


def _best_price(instance: Instance, slopes: Floats) -> tuple[Certificate, float]:
    """The bound is convex in γ, so a golden-section search on its logarithm finds the least."""

    def at(log_price: float) -> tuple[Certificate, float]:
        certificate = Certificate(slopes, math.exp(log_price))
        return certificate, upper_bound(instance, certificate)

    high = math.log(np.abs(slopes).max()) + 1
    low = high - 30
    for _ in range(50):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        low, high = (low, right) if at(left)[1] < at(right)[1] else (left, high)
    return at(high)
