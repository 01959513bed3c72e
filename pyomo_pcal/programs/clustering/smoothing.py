"""The certificate's bound with its corners rounded, so that Newton's method can minimise it.

At temperature τ the maximum over actions becomes τ·log Σ exp(·/τ), |s| becomes √(s² + τ²), and the conjugate
exponent t* is capped near 1/τ, which makes ℓ1 a norm like any other. A point is the slopes followed by γ.
Utilities and prices are in units of the instance's scale.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...problem.instance import Instance
from ...problem.types import Floats
from .pricing import EventArrays

_LEAST_BUDGET = 1e-8  # At 0 nothing would keep the slopes from being needlessly steep.
_FEW_ROWS = 24
_MOST_STEPS = 60
_ACCURACY = 1e-3
_ROUND_OFF = 1e-14


@dataclass(frozen=True, eq=False)
class Offsets:
    """The bound's constant, each action's offset, and their derivatives in the action's slope and in γ."""

    constant_rate: float
    """c / γ"""
    value: Floats
    by_slope: Floats
    by_price: Floats
    curvature: tuple[Floats, Floats, Floats]
    """The second derivatives: in the slope twice, in both, and in γ twice."""


def smooth_offsets(instance: Instance, point: Floats, temperature: float) -> Offsets:
    slopes, price, budget = point[:-1], point[-1], max(instance.budget, _LEAST_BUDGET)
    norm = instance.norm if instance.budget > 0 else 2  # At 0 all norms agree, and this is the smoothest.
    power = 1 / max(1 - 1 / norm, temperature / (1 + temperature))
    low, high = instance.intervals.low, instance.intervals.high
    middle, radius = np.nan_to_num((low + high) / 2), np.nan_to_num((high - low) / 2)
    size = np.hypot(slopes, temperature)
    sign, ratio = slopes / size, size / price
    shift = budget * ratio ** (power - 1)
    bend = (power - 1) * shift / size
    return Offsets(
        budget * (1 - 1 / power),
        np.where(np.isnan(low), -np.inf, size * (radius + shift / power) - slopes * middle),
        sign * (radius + shift) - middle,
        shift * ratio * (1 / power - 1),
        (bend * sign**2 + (radius + shift) * temperature**2 / size**3, -bend * sign * ratio, bend * ratio**2),
    )


@dataclass(frozen=True, eq=False)
class SmoothBound:
    """The bound over `events`, and over others that are held to one action and known only by their totals."""

    instance: Instance
    events: EventArrays
    held_mass: Floats
    held_ones: Floats
    """Per action, Σ λ_i·θ_i."""
    temperature: float

    def minimise(self, *starts: Floats) -> Floats | None:
        """Damped Newton steps from the best of the starts; None if they do not settle."""
        point, (value, shares) = min(((p, self._evaluate(p)) for p in starts), key=lambda pair: pair[1][0])
        if not math.isfinite(value):
            return None
        light_mass = len(self.events) * float(np.median(self.events.prior))  # A few heavy ones must not set the pace.
        enough = max(_ACCURACY * self.temperature * light_mass, _ROUND_OFF)
        reach, (gradient, hessian) = 30 * self.temperature, self._derivatives(point, shares)
        for _ in range(_MOST_STEPS):
            damping = np.linalg.norm(gradient) / reach + 1e-13 * np.abs(hessian.diagonal()) + 1e-30
            step = -np.linalg.solve(hessian + np.diag(damping), gradient)
            promised = abs(float(gradient @ step))  # Round-off can turn a step uphill; then it is not better.
            trial, shares = self._evaluate(point + step)
            is_better = trial < value - 0.05 * promised
            if promised < enough and np.linalg.norm(step) < reach / 2:
                return point + step if is_better else point
            if is_better:
                reach *= 4 if trial < value - 0.4 * promised else 1
                point, value = point + step, trial
                gradient, hessian = self._derivatives(point, shares)
            elif promised < enough:
                return point
            else:
                reach = min(reach, 4 * float(np.linalg.norm(step))) / 6
        return None

    def _evaluate(self, point: Floats) -> tuple[float, Floats]:
        """The bound, and each event's share in each action."""
        events, slopes = self.events, point[:-1]
        offsets = smooth_offsets(self.instance, point, self.temperature)
        shares = np.multiply.outer(slopes, events.theta)
        shares += events.utility
        shares += offsets.value[:, None]
        best = shares.max(axis=0)
        shares -= best
        shares *= 1 / self.temperature
        np.exp(np.maximum(shares, -50, out=shares), out=shares)
        totals = shares.sum(axis=0)
        shares *= 1 / totals
        held = self.held_ones @ slopes + self.held_mass @ np.where(self.held_mass > 0, offsets.value, 0)
        best += self.temperature * np.log(totals)
        value = offsets.constant_rate * point[-1] + held + np.sum(events.prior * best)
        return (float(value) if point[-1] > 0 and math.isfinite(value) else math.inf), shares

    def _derivatives(self, point: Floats, shares: Floats) -> tuple[Floats, Floats]:
        prior, theta = self.events.prior, self.events.theta
        offsets = smooth_offsets(self.instance, point, self.temperature)
        by_slope, by_price = offsets.by_slope, offsets.by_price
        mass, ones, squares = _products(np.array([prior, prior * theta, prior * theta**2]), shares)
        all_mass = mass + self.held_mass
        gradient = np.append(ones + self.held_ones + all_mass * by_slope, offsets.constant_rate + all_mass @ by_price)

        # The curvature of a softened maximum is the covariance of its terms' gradients, over τ.
        means = np.add.outer(np.append(by_slope, 0), theta)
        means[:-1] *= shares
        means[-1] = np.einsum("a,ai->i", by_price, shares)
        means *= np.sqrt(prior)
        moments = (squares + by_slope * (2 * ones + by_slope * mass), by_price * (ones + by_slope * mass))
        twice, both, price_twice = (
            moment / self.temperature + all_mass * bend
            for moment, bend in zip((*moments, by_price**2 * mass), offsets.curvature, strict=True)
        )
        hessian = np.diag(np.append(twice, price_twice.sum()))
        hessian[-1, :-1] = hessian[:-1, -1] = both
        return gradient, hessian - _products(means, means) / self.temperature


def _products(left: Floats, right: Floats) -> Floats:
    """left @ right.T. For few rows BLAS gains little, and its threads cost dearly when the cores are busy."""
    return left @ right.T if len(right) > _FEW_ROWS else np.einsum("ai,bi->ab", left, right)
