"""The power cones of a model, approximated from outside by tangents, so that an LP solver can take any norm."""

import math
from bisect import bisect_left, insort
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from pyomo.environ import value

from ...problem.certificate import Certificate
from ..common.base_model import problem_of
from .record import record_of
from .rows.norms import add_tangent, size, tangent_rise

# A gap that costs more than this per unit of mass can be given to at most 1e-9 of the mass.
_DEAREST = 1e9
# A cone's first tangents touch it at the gaps with these costs, k^t. With many cones, fewer keep the LP small.
_FIRST_COSTS = (0.01, 0.3, 1.0, 3.0, 30.0, 1e3, 1e6, _DEAREST)
_FEW_FIRST_COSTS = (0.3, 3.0, 300.0)
_MANY_CONES = 100
_CLOSEST = 1e-7  # Two tangents whose costs differ by a smaller share count as one.
_SPREADS = (-1e-2, -1e-4, 1e-4, 1e-2)  # around an expected gap, as shares of its cost
_KEPT = 2  # tangents taken over from another model, on either side of its gap


def steepest_slope(norm: float) -> float:
    """The largest slope that a tangent can give to a certificate, for each unit of the budget's price."""
    return float(_DEAREST ** (1 - 1 / norm))


class Tangents:
    """Gaps k = r / M are in units of the limit, so the tangents stay valid when the budget changes."""

    def __init__(self, model: Any) -> None:
        self._norm = problem_of(model).norm
        self._signals = record_of(model).signals
        self._blocks = [error.block for error in record_of(model).errors.values() if error.is_curved]
        self._touched: dict[tuple[Any, int], list[float]] = {}
        costs = _FIRST_COSTS if sum(len(b.CELLS) for b in self._blocks) < _MANY_CONES else _FEW_FIRST_COSTS
        for block in self._blocks:
            block.cone.deactivate()
            for cell in block.CELLS:
                for cost in costs:
                    self.touch(block, cell, cost ** (1 / self._norm))

    def remove(self) -> None:
        """Give the model its cones back."""
        for block in self._blocks:
            block.tangents.clear()
            block.cone.activate()

    def touch(self, block: Any, cell: int, gap: float) -> bool:
        """Add the tangent at this gap, unless there is one already."""
        norm = self._norm
        gap = min(max(gap, _DEAREST ** (-1 / norm)), _DEAREST ** (1 / norm))
        touched = self._touched.setdefault((block.index(), cell), [])
        at = bisect_left(touched, gap)
        if any(abs(gap / other - 1) * norm < _CLOSEST for other in touched[max(at - 1, 0) : at + 1]):
            return False
        insort(touched, gap)
        add_tangent(block, cell, gap, norm)
        return True

    def refine(self, accuracy: float, *, within_limit: bool = False) -> bool:
        """Cut off the current point in each block whose error is over its limit by more than this share.

        With `within_limit`, it is enough for the error to be that far over what the LP believes.
        """
        added = False
        for block in self._blocks:
            gaps, shortfalls = self._shortfalls(block)
            room = 0 if within_limit else 1 - sum(value(z) for z in block.load.values())
            if sum(shortfalls.values()) <= room + accuracy * self._norm:
                continue
            worth_cutting = 0.1 * accuracy * self._norm / len(gaps)
            for cell in (cell for cell, shortfall in shortfalls.items() if shortfall > worth_cutting):
                touched = self._touched[block.index(), cell]
                at = bisect_left(touched, gaps[cell])
                # The optimum lies between the tangents on either side. Two more, halfway to each, save half the rounds.
                between = [math.sqrt(gaps[cell] * other) for other in touched[max(at - 1, 0) : at + 1]]
                for gap in (gaps[cell], *between):
                    if self.touch(block, cell, gap):
                        added = True
        return added

    def expect(self, prices: Certificate) -> None:
        """Add tangents around the gaps k = (|s_a| / γ)^(1/(t−1)) at which these prices would be optimal."""
        if prices.budget_price <= 0:
            return
        for block in self._blocks:
            with np.errstate(over="ignore"):
                gaps = (np.abs(prices.slopes[self._signals.action]) / prices.budget_price) ** (1 / (self._norm - 1))
            for cell, spread in product(block.CELLS, _SPREADS):
                self.touch(block, cell, gaps.item(cell) * (1 + spread / self._norm))

    def learn_from(self, other: "Tangents", duals: Mapping[Any, float]) -> None:
        """Take over, from a solved model on other signals, the tangents near the gap of each signal's nearest match.

        The tangents with a dual value come too, since the other model's basis is only valid with them.
        """
        here = self._signals
        there = other._signals
        solved = {block.index(): block for block in other._blocks}
        for block in (block for block in self._blocks if block.index() in solved):
            gaps, _ = other._shortfalls(solved[block.index()])
            known = np.array(list(solved[block.index()].CELLS))
            for (cell, gap), row in solved[block.index()].tangents.items():
                if duals.get(row) and cell in block.CELLS:
                    self.touch(block, cell, gap)
            for cell in block.CELLS:
                distance = np.abs(there.low[known] - here.low[cell])
                distance[there.action[known] != here.action[cell]] += 2  # Further than any signal of the same action.
                match = int(known[distance.argmin()])
                touched = other._touched[block.index(), match]
                at = bisect_left(touched, gaps.get(match, 1.0))
                for gap in touched[max(at - _KEPT, 0) : at + _KEPT]:
                    self.touch(block, cell, gap)

    def cone_duals(self, duals: Mapping[Any, float]) -> dict[Any, float]:
        """Each cone's dual, from those of its tangents. In the cone's own row, the bias has the coefficient 1."""
        found = {row: 0.0 for block in self._blocks for row in block.cone.values()}
        for block in self._blocks:
            for (cell, gap), row in block.tangents.items():
                found[block.cone[cell]] += duals.get(row, 0.0) * tangent_rise(gap, self._norm)
        return found

    def _shortfalls(self, block: Any) -> tuple[dict[int, float], dict[int, float]]:
        """Per cell, its gap, and how much more of the budget it really uses than the LP believes."""
        gaps, shortfalls = {}, {}
        for cell in block.CELLS:
            mass = max(value(block.mass[cell]), 1e-300)
            bias = value(size(block, cell))
            if bias > 1e-12:
                gaps[cell] = min(bias / mass, 1e300)
                cost = math.exp(min(math.log(mass) + self._norm * math.log(gaps[cell]), 100))
                shortfalls[cell] = cost - value(block.load[cell])
        return gaps or {0: 0.0}, shortfalls
