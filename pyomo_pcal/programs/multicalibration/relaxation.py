"""Read a solved P-ActRec model on knots: the certificate in its duals, and what its straddles gain."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...problem.constraints.error_budget import MeanGap
from ...problem.group_certificate import GroupCertificate
from ...problem.knots import Knots
from ...problem.types import Floats, Indices, Mask
from ..actrec.program import Program
from ..actrec.record import OVERALL, Error, group_key
from ..actrec.rows.line import signal_slopes

_VERTEX_NOISE = 1e-10
_INTERIOR_NOISE = 1e-5


def budgeted_errors(program: Program) -> Iterator[tuple[int, Error, float]]:
    """For all events and for each group whose budget can bind: its number, its error and its probability."""
    problem = program.problem
    for number, key in enumerate([OVERALL, *(group_key(at + 1) for at in range(len(problem.group_members)))]):
        if (error := program.record.errors.get(key)) is not None:
            yield number, error, float(problem.prior[slice(None) if error.members is None else error.members].sum())


def certificate_in(program: Program, duals: Mapping[Any, float], known: GroupCertificate) -> GroupCertificate:
    """From duals for a maximum. A slope that the model has no row for stays as `known` has it."""
    model, problem, limits = program.model, program.problem, program.problem.error_budgets
    slopes, prices = known.slopes.copy(), np.zeros(len(limits))
    for number, error, size in budgeted_errors(program):
        limit, own, cells = limits[number], slopes[:, number], list(error.block.CELLS)
        own[cells] = _slopes(program, error, duals)[cells] / (size or 1)
        rows, index = (model.group_calibration, problem.scopes[number].name) if number else (model.calibration, None)
        price = max(duals.get(rows[index], 0.0), 0.0) / (size or 1) if index in rows else 0.0
        if limit.is_curved:
            prices[number] = price * limit.norm / limit.limit  # The row is (ECE / ε)^t ≤ 1.
            own *= price > 0
        elif isinstance(limit, MeanGap):
            prices[number] = np.abs(np.clip(own, -price, price, out=own)).max()
        else:
            terms = program.signals.terms
            masses = np.bincount(terms.signal, error.weight * program.probabilities()[terms.entry], len(own))
            prices[number] = limit.price(np.abs(own), masses.astype(float))
    return GroupCertificate(known.knots, slopes, prices)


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


def straddle_gains(program: Program, duals: Mapping[Any, float], priced: Program | None = None) -> Floats:
    """By signal: about how much the objective would fall if its mass had to go to its two sides.

    The relaxation's own duals understate that. Those of a model without straddles, `priced`, overstate it.
    """
    signals, terms, rows = program.signals, program.signals.terms, (priced or program).record.errors
    pull = sum(
        error.weight * _slopes(program, rows[key], duals)[terms.signal] for key, error in program.record.errors.items()
    )
    by_entry = np.bincount(terms.entry, pull * (signals.low[terms.signal] - terms.origin), len(signals.event))
    # Without duals, as in a MILP, the mass and the width must tell.
    width = (signals.high - signals.low)[signals.signal]
    least = program.problem.prior[signals.event] * width**2 * (1e-9 if duals else 1) * program.scale
    gains = np.maximum(np.abs(by_entry), least) * program.probabilities() * entries_in_use(program)
    return np.bincount(signals.signal, gains, len(signals.action)) * (signals.sides[0] != signals.sides[1])


def largest(gains: Floats, spared: float = 0.0, share: float = 0.9) -> Indices:
    """The places of the few gains that make up this share of the total. A rest of `spared` is always left."""
    order = np.argsort(-gains, kind="stable")
    before = np.cumsum(gains[order]) - gains[order]
    return order[before < min(share * gains.sum(), gains.sum() - spared)]


def _slopes(program: Program, error: Error, duals: Mapping[Any, float]) -> Floats:
    return signal_slopes(error.block, duals, len(program.signals.action))
