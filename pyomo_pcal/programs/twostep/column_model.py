"""What the two-step programs share: their columns, the budget row and the payoff."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.environ import Any as AnyValue
from pyomo.environ import Constraint, NonNegativeReals, Param, Set, Var, maximize, value

from ...errors import InputError, SolveError, warn
from ...problem.instance import SAFEGUARDS
from ...problem.predictor import Predictor
from ...problem.problem import Problem
from ...problem.types import Floats
from ..common.base_model import base_model, instantiate, problem_of
from ..common.names import private
from ..common.sums import object_array, split_by, weighted_sum
from .columns import Columns
from .mean_grid import DEFAULT_DELTA, MeanGrid, fptas_grid, require_binary_outcome
from .recovery import predictor_from
from .shifts import MOST_COST, has_finite_support, shares_budget, shift_cost

# A smaller cost is set to 0, since it would upset a solver's scaling. Together they use under 1e-9 of the budget.
_LEAST_COST = 1e-9
_RECORD = private("record")

Listing = Callable[[Problem, MeanGrid | None], Columns]
Capacity = Callable[[Problem, Columns], Floats]


@dataclass(eq=False)
class ColumnRecord:
    """The arrays behind a filled model. Column c has the mass χ_c = unit[c] × plan[c]."""

    model: Any
    columns: Columns
    cost: Floats
    unit: Floats
    """The square root of the most that a column can carry, so that a light one is not lost in a solver's tolerances."""

    @cached_property
    def variables(self) -> Any:
        return object_array(self.model.plan.values())

    @cached_property
    def draws(self) -> dict[int, tuple[Floats, Any]]:
        """For each event, how much of it each of its columns draws, and those columns' variables."""
        event, column, drawn = self.columns.entries(problem_of(self.model).theta, self.unit)
        return {at: (drawn[own], self.variables[column[own]]) for at, own in split_by(event).items()}


def record_of(m: Any) -> ColumnRecord:
    return getattr(m, _RECORD)  # type: ignore[no-any-return]


def column_model(name: str, listing: Listing, capacity: Capacity, layer: str = "continued") -> Any:
    """An AbstractModel that lacks only the supply rows. Unless `fill` passes columns, it has those of `listing`."""
    model = base_model(name)
    model._columns = Param(within=AnyValue, default=None)

    @model.BuildAction()
    def choose_columns(m: Any) -> None:
        require_binary_outcome(problem_of(m))
        columns = _all_columns(m, listing, layer) if m._columns.value is None else m._columns.value
        cost = shift_cost(problem_of(m), columns.action, columns.mean)
        cost[cost < _LEAST_COST] = 0
        unit = np.sqrt(np.minimum(capacity(problem_of(m), columns), 1 / np.maximum(cost, 1)))
        setattr(m, _RECORD, ColumnRecord(m, columns, cost, unit))

    model.COLUMNS = Set(dimen=1, initialize=lambda m: range(len(record_of(m).columns)))
    model.plan = Var(model.COLUMNS, within=NonNegativeReals, initialize=0.0, doc="the mass chi, in each column's unit")

    @model.Constraint()
    def calibration(m: Any) -> Any:
        """The calibration budget, on each column's bias: Σ χ·(|p − q|/ε)^t ≤ 1. The first constraint of LP-TwoStep(+).

        For t = ∞ or ε = 0, a column that would break the budget does not exist.
        """
        if not record_of(m).cost.any():
            return Constraint.Skip
        return total(m, record_of(m).cost) <= (m.budget / problem_of(m).budget) ** problem_of(m).norm

    @model.Expression()
    def payoff(m: Any) -> Any:
        """Σ χ·(r·w_ia + (1 − r)·w_ja)."""
        return total(m, record_of(m).columns.worth(problem_of(m).theta, problem_of(m).utility))

    @model.Objective(sense=maximize)
    def objective(m: Any) -> Any:
        return m.payoff

    return model


def fill(model: Any, problem: Problem, columns: Columns, kinks: Floats | None = None) -> Any:
    """The concrete model on just these columns and, for LP-TwoStep, with contraction rows at just these thetas."""
    rows = {} if kinks is None else {"_kinks": {None: kinks}}
    return instantiate(model, problem, {"_columns": {None: columns}, **rows})


def total(m: Any, per_mass: Floats) -> Any:
    """Σ χ × a figure per column."""
    return weighted_sum(per_mass * record_of(m).unit, record_of(m).variables)


def masses(m: Any) -> Floats:
    """χ in a solved model."""
    return record_of(m).unit * np.maximum([entry.value or 0.0 for entry in record_of(m).variables], 0.0)


def solved_predictor(m: Any, joint_masses: Callable[[Any], Floats]) -> Predictor:
    problem = problem_of(m).with_budget(value(m.budget))
    check_columns_suit(m, problem.budget)
    predictor = predictor_from(problem, joint_masses(m)) if masses(m).any() else None
    if predictor is None:
        raise SolveError("the model holds no feasible plan; solve it first")
    return predictor


def check_columns_suit(m: Any, budget: float) -> None:
    """Refuse a budget other than the model's own if the columns leave out shifts that it allows, or the reverse."""
    filled = problem_of(m)
    lacks_shifts = filled.norm == 1 and filled.budget * MOST_COST < 1 and budget > filled.budget
    if budget != filled.budget and (lacks_shifts or not shares_budget(filled)):
        raise InputError(
            f"at norm {filled.norm:g} and budget {filled.budget:g}, the columns of a two-step model depend on the "
            "budget; fill the model again to change it"
        )


def take_new_budget(m: Any, budget: float) -> None:
    """The row `calibration` follows the budget, but a grid does not."""
    check_columns_suit(m, budget)
    if budget != problem_of(m).budget and not has_finite_support(problem_of(m)):
        warn(
            f"this model's grid was made for the budget {problem_of(m).budget:g}. At {budget:g} its predictor is "
            "feasible, but may be further from the optimum than delta; fill the model again to avoid that"
        )


def _all_columns(m: Any, listing: Listing, layer: str) -> Columns:
    problem = problem_of(m)
    if problem.group_members:
        raise InputError("the two-step programs cannot honour groups; use the method actrec")
    for name in (*SAFEGUARDS, "predictions"):
        if getattr(problem.source, name) is not None:
            raise InputError(f"the two-step programs cannot honour {name}; use the method actrec")
    if has_finite_support(problem):
        return listing(problem, None)
    grid = fptas_grid(problem, layer)
    delta = problem.delta or DEFAULT_DELTA
    promise = (
        f"earns at least 1 − {delta:g} of the optimum, for utilities ≥ 0" if layer == "continued" else "is feasible"
    )
    m.note = (
        f"At norm {problem.norm:g} no finite model is exact, so this one is built on a grid of {grid.size:,} true "
        f"means (param delta). Its predictor {promise}; pyomo-pcal solve finds the optimum."
    )
    return listing(problem, grid)
