"""The budgets at which either payoff bends or jumps, when the model is one LP with the budget on its right side.

The principal's payoff is then concave and piecewise linear. Along each of its pieces the agent's is too, on a
closed interval outside which it is −∞. So one search serves both: make the budget a variable, and maximise the
height above a chord until no point is above any.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from pyomo.environ import Constraint, Objective, Param, Reals, Var, maximize, value

from ..errors import SolveError
from ..problem.problem import Problem
from ..programs.actrec.expressions import finite_agent_payoff, forbid_minus_infinity
from ..programs.actrec.program import Program

# Room for round-off in a constraint that must hold with equality. More is given only if the solver needs it.
_ALLOWANCES = (0.0, 1e-11, 1e-9, 2e-8)
_SAME_BUDGET = 1e-10


class Point(NamedTuple):
    budget: float
    payoff: float


@dataclass(frozen=True)
class Breakpoints:
    principal: list[float]
    agent: list[float]


def agent_tolerance(problem: Problem, gap: float) -> float:
    """A tenth of the gap, as a share of the agent's largest finite utility."""
    largest = problem.agent_scale
    if problem.agent_outcome_utility is not None:
        utilities = problem.agent_outcome_utility[problem.intervals.usable].ravel()
        largest = max((abs(entry) for entry in utilities if math.isfinite(entry)), default=0.0)
    return gap / 10 * float(largest or 1)


def find_breakpoints(program: Program) -> Breakpoints:
    """Those between 0 and 1, where no ECE can pass. The program is used up."""
    search = _CornerSearch(program)
    principal = search.principal_curve()
    agent = []
    if principal and program.problem.has_agent_utility:
        agent = _corners(search.agent_curve(principal), agent_tolerance(program.problem, program.run.gap))
    return Breakpoints(_inner_budgets(principal), _inner_budgets(agent))


class _CornerSearch:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._rounds = 0
        self._level = 0.0
        model = self._model = program.model
        model.calibration.deactivate()
        program.objective.deactivate()
        model._spent = Var(bounds=(0, 1))
        model._within_spent = Constraint(expr=model.calibration.body <= model._spent)
        model._sought = Objective(expr=model._spent, sense=maximize)

    def principal_curve(self) -> list[Point]:
        """Its corners, from the least feasible budget to 1; none if no budget is feasible."""
        payoff = self._program.net.expression
        least = self._extreme_budget(-1, 0, 1)
        if least is None:
            return []
        tolerance = self._program.run.tolerance(self._program.problem) / 10
        ends = [self._at(payoff, least if least > _SAME_BUDGET else 0.0), self._at(payoff, 1.0)]
        return _corners(self._trace(payoff, ends[0], ends[1], tolerance), tolerance)

    def agent_curve(self, principal: list[Point]) -> list[Point]:
        """Its corners and more. A stretch at −∞ shows as at least one point with that payoff."""
        model = self._model
        program = self._program
        can_be_minus_infinity = bool(forbid_minus_infinity(model))
        agent = finite_agent_payoff(model)
        tolerance = agent_tolerance(program.problem, program.run.gap)
        model._price, model._level = (Param(within=Reals, mutable=True, initialize=0.0) for _ in range(2))
        model._on_piece = Constraint(
            expr=program.net.expression / program.scale - model._price * model._spent >= model._level
        )
        curve: list[Point] = []
        for left, right in pairwise(principal):
            finite = self._keep_to_piece(left, right, can_be_minus_infinity)
            low, high = finite or (right.budget, left.budget)
            if low > left.budget:
                curve.append(Point((left.budget + low) / 2, -math.inf))
            if finite:
                first = curve.pop() if curve and curve[-1].budget == low else self._at(agent, low)
                curve += self._trace(agent, first, self._at(agent, high) if high > low else first, tolerance)
                if high < right.budget:
                    curve.append(Point((high + right.budget) / 2, -math.inf))
        return curve

    def _keep_to_piece(self, left: Point, right: Point, can_be_minus_infinity: bool) -> tuple[float, float] | None:
        """Allow only the principal's optima between two corners. Returns where the agent's payoff can be finite."""
        scale = self._program.scale
        price = _slope(left, right) / scale
        self._model._price.set_value(price)
        self._level = left.payoff / scale - price * left.budget
        self._model._level.set_value(self._level)
        if not can_be_minus_infinity:
            return left.budget, right.budget
        low = self._extreme_budget(-1, left.budget, right.budget)
        high = None if low is None else self._extreme_budget(1, left.budget, right.budget)
        if low is None or high is None:
            return None
        near = min(1e-7, (right.budget - left.budget) / 4)

        def snapped(budget: float) -> float:
            if budget - left.budget < near:
                return left.budget
            return right.budget if right.budget - budget < near else budget

        low, high = snapped(low), snapped(high)
        return (low, high) if high - low >= near else (low, low)

    def _trace(self, payoff: Any, first: Point, last: Point, tolerance: float) -> list[Point]:
        """The corners of a concave curve between two of its points."""
        done = [first]
        pending = [last] if last.budget > first.budget else []
        while pending:
            left, right = done[-1], pending[-1]
            highest = self._point(payoff, _slope(left, right), left.budget, right.budget)
            height = _height_above_chord(highest, left, right)
            self._program.run.report(self._rounds, height)
            if height > tolerance and left.budget + _SAME_BUDGET < highest.budget < right.budget - _SAME_BUDGET:
                pending.append(highest)
            else:
                done.append(pending.pop())
        return done

    def _at(self, payoff: Any, budget: float) -> Point:
        return Point(budget, self._point(payoff, 0.0, budget, budget).payoff)

    def _point(self, payoff: Any, slope: float, low: float, high: float) -> Point:
        if not self._maximise(payoff - slope * self._model._spent, low, high):
            raise SolveError(f"{self._program.solver.name} lost feasibility near the budget {low:.6g}")
        return Point(float(value(self._model._spent)), float(value(payoff)))

    def _extreme_budget(self, sign: int, low: float, high: float) -> float | None:
        found = self._maximise(sign * self._model._spent, low, high)
        return float(value(self._model._spent)) if found else None

    def _maximise(self, expression: Any, low: float, high: float) -> bool:
        """With the budget between `low` and `high`. False if that is infeasible."""
        model = self._model
        model._sought.set_value(expression)
        for allowance in _ALLOWANCES:
            model._spent.bounds = low, high + allowance
            if model.component("_level") is not None:
                model._level.set_value(self._level - allowance)
            outcome = self._program.optimise()
            self._rounds += 1
            if outcome.stop == "optimal":
                return True
        if outcome.stop != "infeasible":
            raise SolveError(f"{self._program.solver.name} stopped with: {outcome.message or outcome.stop}")
        return False


def _corners(curve: list[Point], tolerance: float) -> list[Point]:
    """The ends, and the points at which the curve turns or meets a stretch at −∞."""
    if len(curve) < 2:
        return curve
    kept = [curve[0]]
    for previous, point, following in zip(curve, curve[1:], curve[2:], strict=False):
        if point.payoff == -math.inf:
            continue
        meets_minus_infinity = -math.inf in (previous.payoff, following.payoff)
        if meets_minus_infinity or abs(_height_above_chord(point, kept[-1], following)) > tolerance:
            kept.append(point)
    return [*kept, curve[-1]]


def _slope(left: Point, right: Point) -> float:
    return (right.payoff - left.payoff) / (right.budget - left.budget)


def _height_above_chord(point: Point, left: Point, right: Point) -> float:
    return point.payoff - left.payoff - _slope(left, right) * (point.budget - left.budget)


def _inner_budgets(curve: list[Point]) -> list[float]:
    """Without the last digits' noise, so that 0.05 is 0.05."""
    return [float(f"{budget:.13g}") for budget, earned in curve if 0 < budget < 1 and earned > -math.inf]
