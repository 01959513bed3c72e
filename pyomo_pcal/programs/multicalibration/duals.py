"""Read a solved P-ActRec model on knots: the certificate in its duals, and what its straddles gain."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...problem.constraints.error_budget import ErrorBudget, MeanGap
from ...problem.cost_prices import squared_error_price
from ...problem.group_certificate import GroupCertificate
from ...problem.knots import Knots
from ...problem.types import Floats, Indices, Mask
from ..actrec.program import Program
from ..actrec.record import OVERALL, Error, group_key
from ..actrec.rows.line import signal_slopes
from ..actrec.tangents import steepest_slope

# The largest probabilities that are round-off, at a vertex and at an interior point.
_VERTEX_NOISE = 1e-10
_INTERIOR_NOISE = 1e-5
_LEAST_DUAL = 1e-10  # as a share of the scale: ten times the tolerance of HiGHS


def budgeted_errors(program: Program) -> Iterator[tuple[int, Error, float]]:
    """For each scope whose budget can bind: its number, its error in the model, and its probability."""
    problem = program.problem
    for scope, mass in enumerate(problem.scope_masses.tolist()):
        error = program.record.errors.get(group_key(scope) if scope else OVERALL)
        if error is not None:
            yield scope, error, mass


def certificate_in(program: Program, duals: Mapping[Any, float], default: GroupCertificate) -> GroupCertificate:
    """From duals for a maximum. A slope that the model has no row for stays as `default` has it."""
    budgets = program.problem.error_budgets
    slopes, prices = default.slopes.copy(), np.zeros(len(budgets))
    for scope, error, mass in budgeted_errors(program):
        budget, cells = budgets[scope], list(error.block.CELLS)
        # The model's rows are conditional on the scope, and the certificate's terms are not.
        slopes[cells, scope] = _slopes(program, error, duals)[cells] / (mass or 1)
        dual = _dual_of_budget(program, scope, duals) / (mass or 1)
        if budget.is_curved:
            if dual == 0:
                dual = _explain_or_drop(slopes[:, scope], cells, budget, program.scale / (mass or 1))
            prices[scope] = dual * budget.norm / budget.limit  # The row is (ECE / ε)^t ≤ 1.
        elif isinstance(budget, MeanGap):  # The bound pays for the steepest slope, so none should exceed the dual.
            slopes[:, scope] = np.clip(slopes[:, scope], -dual, dual)
            prices[scope] = np.abs(slopes[:, scope]).max()
        else:  # At norm ∞, or a budget of 0, there is no one row whose dual is the price.
            terms = program.signals.terms
            masses = np.bincount(terms.signal, error.weight * program.probabilities()[terms.entry], len(slopes))
            prices[scope] = budget.price(np.abs(slopes[:, scope]), masses.astype(float))
    return GroupCertificate(default.knots, slopes, prices, program.record.cost_prices(duals))


def _explain_or_drop(slopes: Floats, cells: list[int], budget: ErrorBudget, scale: float) -> float:
    """For a curved budget whose dual is reported as 0, at which any slope would make the bound infinite.

    A steep tangent can give real slopes for a dual too small to be reported. Returns such a dual if it explains the
    slopes. Otherwise they are set to 0.
    """
    slopes[np.setdiff1d(np.arange(len(slopes)), cells)] = 0
    dual = _LEAST_DUAL * scale
    if dual < np.abs(slopes).max() <= dual * budget.norm / budget.limit * steepest_slope(budget.norm):
        return dual
    slopes[:] = 0
    return 0.0


def group_prices(program: Program, knots: Knots) -> Floats | None:
    """What a unit of each group's budget is worth, by the duals of the last solve. None if it has none."""
    if not program.duals:
        return None
    duals = {row: -int(program.objective.sense) * dual for row, dual in program.duals.items()}
    prices = certificate_in(program, duals, GroupCertificate.slack(program.problem, knots)).prices[1:]
    return prices * program.problem.scope_masses[1:]


def entries_in_use(program: Program) -> Mask:
    is_used = program.probabilities() > (_INTERIOR_NOISE if program.solver.nonlinear else _VERTEX_NOISE)
    return is_used & (program.problem.prior[program.signals.event] > 0)


def straddle_gains(program: Program, duals: Mapping[Any, float], owner_of_duals: Program | None = None) -> Floats:
    """By signal: about how much the objective would fall if a straddle's mass had to go to its two knots; else 0.

    The relaxation's own duals understate that. Those of a model without straddles, their owner, overstate it.
    """
    signals, terms = program.signals, program.signals.terms
    priced_errors = (owner_of_duals or program).record.errors
    term_slopes = sum(
        error.weight * _slopes(program, priced_errors[key], duals)[terms.signal]
        for key, error in program.record.errors.items()
    )
    # A straddle counts its mass at one knot with the other's error. The slopes price the difference that this makes.
    error_gains = np.bincount(terms.entry, term_slopes * (signals.low[terms.signal] - terms.origin), len(signals.event))
    # Without duals, as in a MILP, the mass and the width must tell. With them, these only rank gains that are 0.
    width = (signals.high - signals.low)[signals.signal]
    entry_gains = np.abs(error_gains) + _skill_gains(program, owner_of_duals or program, duals)
    by_width = program.problem.prior[signals.event] * width**2 * (1e-9 if duals else 1) * program.scale
    gains = np.maximum(entry_gains, by_width) * program.probabilities() * entries_in_use(program)
    is_straddle = signals.sides[0] != signals.sides[1]
    return np.bincount(signals.signal, gains, len(signals.action)) * is_straddle


def _skill_gains(program: Program, owner_of_duals: Program, duals: Mapping[Any, float]) -> Floats:
    """By entry: a straddle has less squared error than the mean of its two knots', by half its width squared."""
    price = squared_error_price(program.problem, owner_of_duals.record.cost_prices(duals))
    signals = program.signals
    return program.problem.prior[signals.event] * price * (signals.high - signals.low)[signals.signal] ** 2 / 2


def largest(gains: Floats, rest: float = 0.0, share: float = 0.9) -> Indices:
    """The places of the fewest gains that make up this share of the total, or that leave at most `rest`."""
    order = np.argsort(-gains, kind="stable")
    sum_of_larger = np.cumsum(gains[order]) - gains[order]
    return order[sum_of_larger < min(share * gains.sum(), gains.sum() - rest)]


def _dual_of_budget(program: Program, scope: int, duals: Mapping[Any, float]) -> float:
    """That of the row which limits the scope's whole error; 0 if there is no such row."""
    rows = program.model.group_calibration if scope else program.model.calibration
    index = program.problem.scopes[scope].name
    return max(duals.get(rows[index], 0.0), 0.0) if index in rows else 0.0


def _slopes(program: Program, error: Error, duals: Mapping[Any, float]) -> Floats:
    return signal_slopes(error.block, duals, len(program.signals.action))
