"""LP-TwoStep: choose a distribution g of true means, then shift each mean to an action (Section 3.2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.environ import Any as AnyValue
from pyomo.environ import Constraint, NonNegativeReals, Param, Set, Var

from ...errors import InputError, quote
from ...problem.audience.audience import SHARES_BY_EVENT
from ...problem.chances import difference
from ...problem.intervals import ROUND_OFF
from ...problem.problem import Problem
from ...problem.types import Floats, Indices
from ..common.base_model import problem_of
from ..common.names import private
from ..common.sums import object_array, split_by, weighted_sum
from .column_model import column_model, masses, record_of
from .columns import Columns
from .coupling import martingale_coupling
from .mean_grid import MeanGrid
from .support import check_size, every_mean, sorted_events

_MOST_COEFFICIENTS = 3_000_000
_MEANS = private("means")


@dataclass(eq=False)
class _MeanRecord:
    model: Any
    values: Floats
    columns_at: dict[int, Indices]
    centre: float
    kinks: list[float]
    """The thetas that have a contraction row."""

    @cached_property
    def marginals(self) -> Any:
        return object_array(self.model.marginal.values())


def _means_of(m: Any) -> _MeanRecord:
    return getattr(m, _MEANS)  # type: ignore[no-any-return]


def require_event_independence(problem: Problem) -> None:
    if not problem.event_independent:
        usable = problem.intervals.usable
        action = problem.actions[usable[np.argmax(np.ptp(problem.utility[:, usable], axis=0))]]
        cause = f"the principal's value of {quote(action)} depends on the event or the outcome"
        if problem.source.principal_utility is not None:  # It is by action alone, so the shares are the cause.
            cause = SHARES_BY_EVENT
        raise InputError(f"the method twostep needs event-independent utility, but {cause}; use twostep-plus")


def twostep_model() -> Any:
    """LP-TwoStep on its exact finite support, or where it has none, on the grid for `delta`."""
    model = column_model("LP-TwoStep", _listing, lambda problem, columns: np.ones(len(columns)))
    model._kinks = Param(within=AnyValue, default=None, doc="the thetas to check at, if not all")

    @model.BuildAction()
    def list_means(m: Any) -> None:
        means, at = np.unique(record_of(m).columns.mean, return_inverse=True)
        kinks = inner_thetas(problem_of(m)) if m._kinks.value is None else m._kinks.value
        centre = float(problem_of(m).prior @ problem_of(m).theta)
        setattr(m, _MEANS, _MeanRecord(m, means, split_by(at), centre, kinks.tolist()))

    model.MEANS = Set(dimen=1, initialize=lambda m: range(len(_means_of(m).values)))
    model.KINKS = Set(dimen=1, initialize=lambda m: range(len(_means_of(m).kinks)))
    model.marginal = Var(model.MEANS, within=NonNegativeReals, initialize=0.0, doc="g(q)")

    @model.Constraint(model.MEANS)
    def supply(m: Any, mean: int) -> Any:
        """Σ_a χ(q, a) = g(q)."""
        own = _means_of(m).columns_at[mean]
        return weighted_sum(record_of(m).unit[own], record_of(m).variables[own]) - m.marginal[mean] == 0

    @model.Constraint()
    def same_mass(m: Any) -> Any:
        """Σ g(q) = 1."""
        return sum(_means_of(m).marginals) == 1

    @model.Constraint()
    def same_mean(m: Any) -> Any:
        """Σ g(q)·q = Σ λ_i·θ_i."""
        if np.abs(_means_of(m).values - _means_of(m).centre).max() <= ROUND_OFF:  # It would only repeat the row above.
            return Constraint.Skip
        return weighted_sum(_means_of(m).values, _means_of(m).marginals) == _means_of(m).centre

    @model.Constraint(model.KINKS)
    def contraction(m: Any, kink: int) -> Any:
        """Σ g(q)·(s − q)⁺ ≤ Σ λ_i·(s − θ_i)⁺ at each s in Θ; at the outermost two it cannot fail."""
        tails, limit = _tail(m, kink, _means_of(m).values)
        return weighted_sum(tails, _means_of(m).marginals) <= limit if tails.any() else Constraint.Skip

    return model


def inner_thetas(problem: Problem) -> Floats:
    """Where the contraction has to be checked."""
    return np.unique(problem.theta[problem.prior > 0])[1:-1]


def missing_kinks(m: Any) -> Floats:
    """The thetas without a row at which a solved model's g breaks the contraction most, and a few beside them.

    The excess is concave between two of g's atoms, and peaks where the prior's cumulative mass passes g's.
    """
    problem = problem_of(m)
    mass = masses(m)
    events = sorted_events(problem)
    atoms = np.flatnonzero(mass)
    theta = problem.theta[events]
    prior = problem.prior[events]
    atoms = atoms[np.argsort(record_of(m).columns.mean[atoms])]
    peaks = np.searchsorted(np.cumsum(prior)[:-1], np.cumsum(mass[atoms]))
    peaks = peaks[np.isin(theta[peaks], np.setdiff1d(inner_thetas(problem), _means_of(m).kinks))]
    excess = [
        mass @ np.maximum(s - record_of(m).columns.mean, 0) - prior @ np.maximum(s - theta, 0) for s in theta[peaks]
    ]
    near = peaks[np.array(excess) > ROUND_OFF, None] + np.array([-64, -16, -4, -1, 0, 1, 4, 16, 64])
    return np.intersect1d(theta[np.clip(near, 0, len(theta) - 1)], inner_thetas(problem))


def joint_masses(m: Any) -> Floats:
    """Events by actions, in a solved model: a martingale coupling of the prior with each action's mass and mean."""
    problem = problem_of(m)
    mass = masses(m)
    by_action = np.bincount(record_of(m).columns.action, mass, len(problem.actions)).astype(float)
    used = np.flatnonzero(by_action)
    means = np.bincount(record_of(m).columns.action, mass * record_of(m).columns.mean)[used] / by_action[used]
    joint = np.zeros(problem.utility.shape)
    joint[:, used] = martingale_coupling(problem.prior, problem.theta, by_action[used], means)
    return joint


def event_prices(m: Any, duals: Mapping[Any, float]) -> Floats:
    """The convex function that the duals form, at each event's theta."""
    theta = problem_of(m).theta
    prices = duals.get(m.same_mass, 0.0) + sum(duals.get(row, 0.0) for row in m.same_mean.values()) * theta
    for kink, row in m.contraction.items():
        if duals.get(row, 0.0) > 0:
            prices += duals[row] * _tail(m, kink, theta)[0]
    return prices


def _tail(m: Any, kink: int, points: Floats) -> tuple[Floats, float]:
    """A contraction row's coefficient at each point, and its limit, both divided by the limit's square root.

    Above the mean it is written with (q − s)⁺, which is the same row given equal mass and mean, but keeps a rare
    event's digits.
    """
    at = _means_of(m).kinks[kink]
    side = 1 if at > _means_of(m).centre else -1
    root = max(float(problem_of(m).prior @ np.maximum(side * (problem_of(m).theta - at), 0)), 1e-20) ** 0.5
    # The truth meets this row exactly, so the limit allows for the round-off in a mean.
    return np.maximum(side * difference(points, at), 0) / root, root + 1e-15 / root


def _listing(problem: Problem, grid: MeanGrid | None) -> Columns:
    require_event_independence(problem)
    columns = every_mean(problem, grid)
    coefficients = len(np.unique(columns.mean)) * len(np.unique(problem.theta)) // 2
    check_size(coefficients, _MOST_COEFFICIENTS, "coefficients", grid)
    return columns
