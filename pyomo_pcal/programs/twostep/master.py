"""One solve of a two-step program on a few of its columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.environ import Constraint

from ...problem.problem import Problem
from ...problem.types import Floats
from ...solvers.base import Outcome
from ..common.run import Run
from . import contraction_model as contraction
from . import pair_model as pairs
from .column_model import fill, masses, record_of, total
from .columns import Columns
from .mean_grid import MeanGrid
from .pricing import Prices
from .shifts import MOST_COST, shares_budget
from .support import affordable, snapped

_FIRST_KINKS = 100


@dataclass(frozen=True, eq=False)
class Goal:
    """What to maximise, by event and action, at most 1 in size and −∞ where forbidden."""

    values: Floats
    floor: float | None = None
    """The least that the principal must earn, as a share of the largest utility."""


@dataclass(frozen=True, eq=False)
class MasterPoint:
    """A solver's masses for some columns, and its duals."""

    columns: Columns
    mass: Floats
    joint: Floats
    """Events by actions."""
    value: float
    prices: Prices
    floor_price: float


class Master:
    """LP-TwoStep+, on a grid if one is given; or without `by_pair`, LP-TwoStep."""

    def __init__(self, problem: Problem, run: Run, *, by_pair: bool, grid: MeanGrid | None = None) -> None:
        self.problem = problem
        self.run = run
        self.by_pair = by_pair
        self.grid = grid
        self._formulation: Any = pairs if by_pair else contraction
        self._model = pairs.twostep_plus_model() if by_pair else contraction.twostep_model()
        self.payoffs = problem.utility / problem.scale
        thetas = contraction.inner_thetas(problem)
        self._kinks = None if by_pair else thetas[:: len(thetas) // _FIRST_KINKS + 1]

    def admitted(self, columns: Columns, goal: Goal) -> Columns:
        """The program's own columns that stand for these."""
        columns = affordable(self.problem, snapped(self.problem, columns, self.grid) if self.by_pair else columns)
        return columns[np.isfinite(columns.worth(self.problem.theta, goal.values))].distinct(by_pair=self.by_pair)

    def solve(self, columns: Columns, goal: Goal) -> tuple[Outcome, MasterPoint | None]:
        """With many events, LP-TwoStep gets a contraction row only once a solution has broken it."""
        while self.run.time_left > 0:
            m = fill(self._model, self.problem, columns, self._kinks)
            offset = self._aim_at(m, goal)
            outcome = self.run.solver("lp").solve(m, time_limit=self.run.time_left)
            if not outcome.has_point or not masses(m).any():
                return outcome, None
            if self._kinks is None or not len(missing := contraction.missing_kinks(m)):
                return outcome, self._plan(m, goal, outcome.duals, offset)
            self._kinks = np.union1d(self._kinks, missing)
        return Outcome("time_limit"), None

    def _aim_at(self, m: Any, goal: Goal) -> float:
        """Set the objective and the floor. Returns what was added to every value: an objective may not be empty."""
        worth, earned = (
            record_of(m).columns.worth(self.problem.theta, values) for values in (goal.values, self.payoffs)
        )
        offset = 0.0 if worth.any() else 1.0
        m.objective.expr = total(m, worth + offset)
        has_floor = goal.floor is not None and earned.any()
        m.floor = Constraint(rule=lambda m: total(m, earned) >= goal.floor if has_floor else Constraint.Skip)
        return offset

    def _plan(self, m: Any, goal: Goal, duals: Mapping[Any, float], offset: float) -> MasterPoint:
        budget_price, floor_price = (sum(duals.get(row, 0.0) for row in c.values()) for c in (m.calibration, m.floor))
        # At this price or more, no column that was left out as too costly can make a profit.
        least_price = 4 / MOST_COST if shares_budget(self.problem) else 1e-300
        prices = Prices(self._formulation.event_prices(m, duals) - offset, max(budget_price, least_price))
        joint = np.where(np.isfinite(goal.values), self._formulation.joint_masses(m), 0.0)
        mass = masses(m)
        value = float(record_of(m).columns.worth(self.problem.theta, goal.values) @ mass)
        return MasterPoint(record_of(m).columns, mass, joint, value, prices, max(-floor_price, 0.0))
