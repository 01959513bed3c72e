"""What the two-step programs share: their columns, the budget row and the payoff."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.environ import Any as AnyValue
from pyomo.environ import BuildAction, Constraint, NonNegativeReals, Param, Set, Var, maximize, value

from ...errors import InputError, SolveError
from ...problem.instance import Instance
from ...problem.predictor import Predictor
from ...problem.types import Floats
from ..common.base_model import base_model, instantiate
from ..common.sums import object_array, weighted_sum
from .columns import Columns
from .grid import DEFAULT_DELTA, Grid, fptas_grid
from .recovery import predictor_from
from .shifts import has_finite_support, shares_budget, shift_cost

# All the columns that cost less use under 1e-9 of the budget together, and would upset a solver's scaling.
_LEAST_COST = 1e-9

Listing = Callable[[Instance, Grid | None], Columns]
Capacity = Callable[[Instance, Columns], Floats]


def column_model(name: str, listing: Listing, capacity: Capacity, layer: str = "continued") -> Any:
    """An AbstractModel that lacks only the rows that tie the columns to the prior.

    Unless `fill` passes other columns, it has all those of `listing`. Column c has the mass χ_c = unit[c] × plan[c].
    The unit is the square root of the most that it can carry, so that neither a light column's mass nor its
    profit is lost in a solver's tolerances.
    """
    model = base_model(name)
    model._columns = Param(within=AnyValue, mutable=True, default=None)

    @model.BuildAction()
    def choose_columns(m: Any) -> None:
        m.columns = _all_columns(m, listing, layer) if m._columns.value is None else m._columns.value
        m.cost = shift_cost(m.instance, m.columns.action, m.columns.mean)
        m.cost[m.cost < _LEAST_COST] = 0
        m.unit = np.sqrt(np.minimum(capacity(m.instance, m.columns), 1 / np.maximum(m.cost, 1)))

    model.COLUMNS = Set(dimen=1, initialize=lambda m: range(len(m.columns)))
    model.plan = Var(model.COLUMNS, within=NonNegativeReals, initialize=0.0)
    model.list_entries = BuildAction(rule=lambda m: setattr(m, "entries", object_array(m.plan.values())))

    @model.Constraint()
    def calibration(m: Any) -> Any:
        """Σ χ·(|p − q|/ε)^t ≤ 1. For t = ∞ or ε = 0, a column that would break the budget does not exist."""
        if not m.cost.any():
            return Constraint.Skip
        return total(m, m.cost) <= (m.budget / m.instance.budget) ** m.instance.norm

    @model.Expression()
    def payoff(m: Any) -> Any:
        """Σ χ·(r·w_ia + (1 − r)·w_ja)."""
        return total(m, m.columns.worth(m.instance.theta, m.instance.utility))

    @model.Objective(sense=maximize)
    def objective(m: Any) -> Any:
        return m.payoff

    return model


def fill(model: Any, instance: Instance, columns: Columns, kinks: Floats | None = None) -> Any:
    """The concrete model on just these columns and, for LP-TwoStep, with contraction rows at just these thetas."""
    rows = {} if kinks is None else {"_kinks": {None: kinks}}
    return instantiate(model, instance, {"_columns": {None: columns}, **rows})


def total(m: Any, per_mass: Floats) -> Any:
    """Σ χ × a figure per column."""
    return weighted_sum(per_mass * m.unit, m.entries)


def masses(m: Any) -> Floats:
    """χ in a solved model."""
    return m.unit * np.maximum([entry.value or 0.0 for entry in m.entries], 0.0)


def solved_predictor(m: Any, joint_masses: Callable[[Any], Floats]) -> Predictor:
    instance = m.instance.replace(budget=value(m.budget))
    if instance.budget != m.instance.budget and not shares_budget(m.instance):
        raise InputError("for norm inf or budget 0 the columns depend on the budget; fill the model again to change it")
    predictor = predictor_from(instance, joint_masses(m)) if masses(m).any() else None
    if predictor is None:
        raise SolveError("the model holds no feasible plan; solve it first")
    return predictor


def _all_columns(m: Any, listing: Listing, layer: str) -> Columns:
    instance = m.instance
    if instance.groups:
        raise InputError("the two-step programs cannot honour groups; use the method actrec")
    if has_finite_support(instance):
        return listing(instance, None)
    grid = fptas_grid(instance, layer)
    delta = instance.delta or DEFAULT_DELTA
    promise = (
        f"earns at least 1 − {delta:g} of the optimum, for utilities ≥ 0" if layer == "continued" else "is feasible"
    )
    m.note = (
        f"At norm {instance.norm:g} no finite model is exact, so this one is built on a grid of {grid.size:,} true "
        f"means (param delta). Its predictor {promise}; pyomo-pcal solve finds the optimum."
    )
    return listing(instance, grid)
