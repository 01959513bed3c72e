"""The paper's two-layer grid of true means. It is held as a formula, since it can have billions of points."""

import math
from functools import cached_property

import numpy as np

from ...errors import InputError, quote, suggest
from ...problem.checks import number
from ...problem.problem import Problem
from ...problem.spaces.refusals import require_theta
from ...problem.types import Floats
from .shifts import free_range, shares_budget

DEFAULT_DELTA = 0.01
LAYERS = ("continued", "printed")
_MOST_LISTED = 4_000_000
_FINEST = 1e-15  # A finer grid has the same points in floating point.


def require_binary_outcome(problem: Problem) -> None:
    require_theta("two-step", problem.space.named_outcomes)


class MeanGrid:
    """The points that `framework.Grid` describes, for a Problem."""

    def __init__(self, problem: Problem, delta: float, *, layer: str = "continued") -> None:
        require_binary_outcome(problem)
        if layer not in LAYERS:
            raise InputError(f"unknown grid {quote(layer)}{suggest(layer, LAYERS) or '; use continued or printed'}")
        self.problem = problem
        self.layer = layer
        self.delta = max(number("delta", delta, math.ulp(0), 1 / 3, "above 0 and at most 1/3 for a grid"), _FINEST)
        ends = np.concatenate([problem.intervals.ends, *free_range(problem, problem.intervals.usable)])
        self._anchors = np.union1d(problem.theta[problem.prior > 0], ends[(ends >= 0) & (ends <= 1)])
        self._is_layered = shares_budget(problem)
        printed_steps = math.ceil(2 * math.log(1 / self.delta) / math.log1p(self.delta))
        self._last_step = printed_steps if layer == "printed" else math.inf

    @cached_property
    def points(self) -> Floats:
        """Every point, in order."""
        if not self._is_layered:
            return self._anchors
        if self._count > _MOST_LISTED:
            raise InputError(f"the grid has about {self._count:.3g} points, too many to list; use a larger delta")
        radii = self._radius(np.arange(self._steps_within(np.ones(1))[0] + 1))
        local = (self._anchors[:, None] + np.concatenate([-radii, radii])).ravel()
        points = np.concatenate([self._anchors, self.delta * np.arange(1 / self.delta + 1), local])
        return np.unique(points[(points >= 0) & (points <= 1)])

    @property
    def size(self) -> int:
        """The number of points. Where there are too many to list, any that coincide are counted separately."""
        return int(self._count) if self._is_layered and self._count > _MOST_LISTED else len(self.points)

    def around(self, mean: float) -> tuple[float, float]:
        """The nearest point at or below the mean, and the nearest at or above it."""
        near = self._anchors
        if self._is_layered:
            offset = mean - self._anchors
            beside = np.array([-1.0, 0.0, 1.0])  # One step more each way allows for round-off.
            radii = self._radius(np.clip(self._steps_within(np.abs(offset)) + beside[:, None], 0, self._last_step))
            local = self._anchors + np.sign(offset) * radii
            near = np.concatenate([near, local.ravel(), self.delta * (round(mean / self.delta) + beside)])
        return float(near[near <= mean].max(initial=0.0)), float(near[near >= mean].min(initial=1.0))

    def first_radius_from(self, distance: Floats) -> Floats:
        """The least radius of the local layer that is at least each distance; ∞ where the layer stops short."""
        step = self._steps_within(distance)
        step = np.where(self._radius(step) < distance, step + 1, step)
        return np.where(step <= self._last_step, self._radius(np.maximum(step, 0)), np.inf)

    @cached_property
    def _count(self) -> float:
        local = self._steps_within(np.concatenate([self._anchors, 1 - self._anchors])) + 1
        return min(float(local.sum()) + len(self._anchors) + 1 // self.delta + 1, 1e300)

    def _radius(self, step: Floats) -> Floats:
        log_share = math.log(self.delta) + step * math.log1p(self.delta)
        return np.exp(math.log(self.problem.budget) + log_share / self.problem.norm)

    def _steps_within(self, distance: Floats) -> Floats:
        """The last step whose radius is at most each distance; −1 if there is none."""
        with np.errstate(divide="ignore", over="ignore"):
            log_share = self.problem.norm * (np.log(distance) - math.log(self.problem.budget))
            step = np.floor((log_share - math.log(self.delta)) / math.log1p(self.delta))
        return np.clip(step, -1, min(self._last_step, 1e300))


def fptas_grid(problem: Problem, layer: str = "continued") -> MeanGrid:
    """Rounding to a grid can lose three times its precision, so the instance's delta needs a third of it."""
    return MeanGrid(problem, max((problem.delta or DEFAULT_DELTA) / 3, _FINEST), layer=layer)
