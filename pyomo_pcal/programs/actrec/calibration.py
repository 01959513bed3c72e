"""P-ActRec's mass, bias and obedience among a set of events. The overall budget and every group share them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.environ import Constraint, Set, Var, value

from ...errors import InputError, quote, suggest
from ...problem.chances import distances, sums_by
from ...problem.norms import limit_of
from ...problem.types import Floats, Indices, Name
from ..common.sums import LOOSE, split_by, weighted_sum
from ..outcomes.model import add_vector_rows
from .norm_rows import add_norm_rows, size
from .record import Error, record_of

ONLY_BOUNDED = "unless the norm is 1, an error can only be used as `error <= number`"


def ece(m: Any, events: Iterable[Name] | None = None, *, key: Name | None = None) -> Any:
    """The ECE conditional on the event being one of `events`, for use in a constraint.

    For norm 1 it is a linear expression. For other norms only `error <= number` is convex, so only that is allowed.
    """
    members = None if events is None else _positions(m, events)
    if members is not None and len(members) == len(m.EVENTS):
        members = None
    if members is not None:
        m.instance._refuse_outcomes("an error among some of the events needs", "its method divides an interval")
    if m.instance.norm == 1:
        block = _add_error(m, members, None, key).block
        return sum(size(block, cell) for cell in block.CELLS)
    return _Error(m, members, key)


def _add_error(m: Any, members: Indices | None, limit: Any, key: Name | None) -> Error:
    """A block with each signal's mass, bias and obedience, and the rows that keep the error within `limit`."""
    record, signals = record_of(m), record_of(m).signals
    terms, width = signals.terms, (signals.high - signals.low).tolist()
    event, probabilities = signals.event[terms.entry], record.probabilities[terms.entry]
    weight = _conditional_prior(m.instance.prior, members)[event] * terms.share
    above_low = weight * (m.instance.theta[event].T - terms.origin)
    entries = split_by(terms.signal, np.flatnonzero(weight))
    if not (signals.is_per_action or m.instance.outcomes):  # No error if all its events lie inside a signal's interval.
        outside = (above_low < 0) | (above_low > weight * (signals.high - signals.low)[terms.signal])
        entries = {cell: at for cell, at in entries.items() if outside[at].any()}
    entries = entries or {0: np.array([], dtype=int)}  # Pyomo refuses a constraint without variables.

    block = m.errors[len(record.errors) if key is None else key]
    block.CELLS = Set(initialize=list(entries), dimen=1, doc="the signals, by number")
    block.WEIGHED = Set(initialize=[cell for cell in entries if width[cell] or limit is not None], dimen=1)
    block.mass = Var(block.WEIGHED, bounds=(0, LOOSE), initialize=1 / len(entries), doc="M_a")
    block.over = Var(block.CELLS, bounds=(0, LOOSE), initialize=0.25 / len(entries))
    block.under = Var(block.CELLS, bounds=(0, LOOSE), initialize=0.25 / len(entries))
    unit = (1 if limit is None else limit) * m.allowance
    if m.instance.outcomes:
        sent = {cell: (above_low.T[at], probabilities[at]) for cell, at in entries.items()}
        add_vector_rows(block, m.instance, signals.action, unit, sent)
    else:
        _add_interval_rows(
            block, width, unit, {c: (weight[at], above_low[at], probabilities[at]) for c, at in entries.items()}
        )

    kind = limit_of(m.instance, None if limit is None else value(limit))
    add_norm_rows(block, kind)
    record.errors[block.index()] = Error(block, members, limit, weight, kind.is_curved)
    return record.errors[block.index()]


def _add_interval_rows(block: Any, width: list[float], unit: Any, sent: dict[int, tuple[Floats, Floats, Any]]) -> None:
    """For each signal, `sent` has its entries' λ_i, their λ_i·(θ_i − l_a), and their probabilities."""
    block.above_low = Var(block.CELLS, bounds=(-LOOSE, LOOSE), initialize=0)

    @block.Expression(block.CELLS)
    def bias(b: Any, cell: int) -> Any:
        """b(a) = M_a × (prediction − true mean), as in Definition 5.1. Its two parts are in units of the limit."""
        return unit * (b.over[cell] - b.under[cell])

    @block.Constraint(block.WEIGHED)
    def define_mass(b: Any, cell: int) -> Any:
        """M_a = Σ_i λ_i·π_i(a)."""
        weight, _, probabilities = sent[cell]
        return weighted_sum(weight, probabilities) == b.mass[cell]

    @block.Constraint(block.CELLS)
    def define_above_low(b: Any, cell: int) -> Any:
        """Σ_i λ_i·π_i(a)·θ_i − l_a·M_a as one sum, in which a theta on the threshold loses no digits."""
        _, above_low, probabilities = sent[cell]
        return weighted_sum(above_low, probabilities) == b.above_low[cell]

    @block.Constraint(block.CELLS, ["low", "high"])
    def obedience(b: Any, cell: int, side: str) -> Any:
        """The agent takes the action: l_a·M_a ≤ b(a) + Σ_i λ_i·π_i(a)·θ_i ≤ h_a·M_a, here less l_a·M_a.

        The program's second constraint, with an interval in place of a comparison with every other action.
        """
        stated = b.bias[cell] + b.above_low[cell]
        if not width[cell]:
            return stated == 0 if side == "low" else Constraint.Skip
        return stated >= 0 if side == "low" else stated - width[cell] * b.mass[cell] <= 0


class _Error:
    def __init__(self, m: Any, members: Indices | None, key: Name | None) -> None:
        self._model, self._members, self._key = m, members, key

    def __le__(self, limit: Any) -> Any:
        if is_potentially_variable(limit):
            raise InputError(ONLY_BOUNDED)
        if value(limit) < 0:
            raise InputError(f"an error cannot be limited to {value(limit):g}, which is below 0")
        error = _add_error(self._model, self._members, limit, self._key)
        return sum(error.block.load.values()) <= 1 if error.is_curved else Constraint.Skip

    def _refuse(self, *other: Any) -> Any:
        raise InputError(ONLY_BOUNDED)

    __ge__ = __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __neg__ = _refuse


def _positions(m: Any, events: Iterable[Name]) -> Indices:
    listed = list(events)
    for event in (event for event in listed if event not in m.EVENTS):
        raise InputError(f"{quote(event)} is not an event{suggest(event, m.EVENTS)}")
    return np.unique(np.array([m.EVENTS.ord(event) - 1 for event in listed], dtype=int))


def _conditional_prior(prior: Floats, members: Indices | None) -> Floats:
    inside = prior if members is None else np.bincount(members, prior[members], len(prior))
    return inside / (inside.sum() or 1)


def restate_errors(m: Any, probability: Floats, predictions: Floats) -> None:
    """Set the variables behind each ℓ1 error to what these probabilities and predictions really give."""
    signals = record_of(m).signals
    entry, signal = signals.terms.entry, signals.terms.signal
    miss = (probability[entry] * (predictions[signal] - m.instance.theta[signals.event[entry]]).T).T
    for error in (error for error in record_of(m).errors.values() if error.limit is None):
        bias = sums_by(signal, error.weight, miss, len(predictions))
        for part, sign in ((error.block.over, 1), (error.block.under, -1)):
            sizes = distances(np.maximum(sign * bias, 0), 0 * bias)
            part.set_values({cell: sizes.item(cell) for cell in part}, skip_validation=True)
