"""P-ActRec's mass, bias and obedience among a set of events. The overall budget and every group share them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.environ import Constraint, Set, Var, value

from ...errors import InputError, quote, suggest
from ...problem.chances import difference, sums_by
from ...problem.constraints.error_budget import error_budget
from ...problem.signals import TRUTHFUL
from ...problem.spaces.refusals import require_theta
from ...problem.types import Floats, Indices, Name
from ..common.base_model import problem_of
from ..common.sums import LOOSE, split_by
from .record import OVERALL, Error, record_of
from .rows.norms import add_norm_rows, size
from .rows.space_rows import Sent

ONLY_BOUNDED = "unless the norm is 1, an error can only be used as `error <= number`"


def ece(m: Any, events: Iterable[Name] | None = None, *, key: Name | None = None) -> Any:
    """The ECE conditional on the event being one of `events`, for use in a constraint.

    For norm 1 it is a linear expression. For other norms only `error <= number` is convex, so only that is allowed.
    """
    members = None if events is None else _positions(m, events)
    if members is not None and len(members) == len(m.EVENTS):
        members = None
    if members is not None:
        require_theta("error of a subset", problem_of(m).space.named_outcomes)
        if record_of(m).is_for_users:
            _check_is_exact(m, members)
    if problem_of(m).norm == 1:
        block = _add_error(m, members, None, key).block
        return sum(size(block, cell) for cell in block.CELLS)
    return _Error(m, members, key)


def _check_is_exact(m: Any, members: Indices) -> None:
    """Each error has its own biases. So unless a signal's prediction is fixed, each would choose its own for it.

    They all choose the same only if the events that may send the signal are all members, or none is.
    """
    problem, signals = problem_of(m), record_of(m).signals
    has_choice = (signals.high > signals.low) & (signals.sides[0] != TRUTHFUL)
    is_free = has_choice[signals.signal] & (problem.prior[signals.event] > 0)
    is_member = np.isin(signals.event, members)
    shared = np.intersect1d(signals.signal[is_free & is_member], signals.signal[is_free & ~is_member])
    # A floor on skill fixes the predictions at the intervals' ends, which are too few for such an error.
    has_only_ends = problem.limits_squared_error and not problem.has_group_limits and problem.source.predictions is None
    if len(shared) or has_only_ends:
        raise InputError(
            "an error among some of the events needs fixed predictions, which this model lacks. List them in the set "
            "PREDICTIONS, make the events a group with a budget, or give the constraint to pcal.solve as an extension"
        )


def _add_error(m: Any, members: Indices | None, limit: Any, key: Name | None) -> Error:
    """A block with each signal's mass, bias and obedience, and the rows that keep the error within `limit`."""
    record, problem = record_of(m), problem_of(m)
    signals, terms = record.signals, record.signals.terms
    event, probabilities = signals.event[terms.entry], record.probabilities[terms.entry]
    weight = conditional_prior(problem.prior, members)[event] * terms.share
    moment = (weight * difference(problem.theta[event].T, terms.origin)).T
    can_err = record.rows.can_err(weight, moment)
    entries = {cell: at for cell, at in split_by(terms.signal, np.flatnonzero(weight)).items() if can_err[at].any()}
    entries = entries or {0: np.array([], dtype=int)}  # Pyomo refuses a constraint without variables.

    block = m.errors[len(record.errors) if key is None else key]
    block.CELLS = Set(initialize=list(entries), dimen=1, doc="the signals, by number")
    needs_mass = (signals.high > signals.low) | (limit is not None)
    block.WEIGHED = Set(initialize=[cell for cell in entries if needs_mass[cell]], dimen=1)
    block.mass = Var(block.WEIGHED, bounds=(0, LOOSE), initialize=1 / len(entries), doc="M_a")
    block.over = Var(block.CELLS, bounds=(0, LOOSE), initialize=0.25 / len(entries))
    block.under = Var(block.CELLS, bounds=(0, LOOSE), initialize=0.25 / len(entries))
    unit = (1 if limit is None else limit) * m.allowance
    sent = {cell: Sent(weight[at], moment[at], probabilities[at]) for cell, at in entries.items()}
    record.rows.add(block, unit, sent)

    kind = problem.error_budget if limit is None else error_budget(problem.norm, value(limit))
    if record.is_for_users and any(param is not m.budget for param in identify_mutable_parameters(limit)):
        kind = error_budget(problem.norm, 1.0)  # The rows for a limit of 0 would be wrong once the user raises it.
    add_norm_rows(block, kind)
    record.errors[block.index()] = Error(block, members, limit, weight, kind.is_curved)
    return record.errors[block.index()]


def lacks_cones(m: Any) -> list[Error]:
    """The errors whose limit was 0, where all norms agree and the rows are linear, and has been raised since."""
    limited = [error for error in record_of(m).errors.values() if error.limit is not None and not error.is_curved]
    return [error for error in limited if error_budget(problem_of(m).norm, value(error.limit)).is_curved]


def add_cones(m: Any, error: Error) -> None:
    """Give such an error the rows of its norm."""
    block, key = error.block, error.block.index()
    block.del_component("largest_gap")
    add_norm_rows(block, error_budget(problem_of(m).norm, value(error.limit)))
    record_of(m).errors[key] = replace(error, is_curved=True)
    if key == OVERALL:
        m.calibration.set_value(_within_limit(block))
    else:
        block.within_limit = Constraint(expr=_within_limit(block))


def _within_limit(block: Any) -> Any:
    return sum(block.load.values()) <= 1


class _Error:
    def __init__(self, m: Any, members: Indices | None, key: Name | None) -> None:
        self._model, self._members, self._key = m, members, key

    def __le__(self, limit: Any) -> Any:
        if is_potentially_variable(limit):
            raise InputError(ONLY_BOUNDED)
        if value(limit) < 0:
            raise InputError(f"an error cannot be limited to {value(limit):g}, which is below 0")
        error = _add_error(self._model, self._members, limit, self._key)
        return _within_limit(error.block) if error.is_curved else Constraint.Skip

    def _refuse(self, *other: Any) -> Any:
        raise InputError(ONLY_BOUNDED)

    __ge__ = __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __neg__ = _refuse


def _positions(m: Any, events: Iterable[Name]) -> Indices:
    listed = list(events)
    unknown = [event for event in listed if event not in m.EVENTS]
    if unknown:
        raise InputError(f"{quote(unknown[0])} is not an event{suggest(unknown[0], m.EVENTS)}")
    return np.unique(np.array([m.EVENTS.ord(event) - 1 for event in listed], dtype=int))


def conditional_prior(prior: Floats, members: Indices | None) -> Floats:
    inside = prior if members is None else np.bincount(members, prior[members], len(prior))
    return inside / (inside.sum() or 1)


def restate_errors(m: Any, probability: Floats, predictions: Floats) -> None:
    """Set the variables behind each ℓ1 error to what these probabilities and predictions really give."""
    signals = record_of(m).signals
    entry, signal = signals.terms.entry, signals.terms.signal
    miss = (probability[entry] * (predictions[signal] - problem_of(m).theta[signals.event[entry]]).T).T
    for error in (error for error in record_of(m).errors.values() if error.limit is None):
        bias = sums_by(signal, error.weight, miss, len(predictions))
        for part, sign in ((error.block.over, 1), (error.block.under, -1)):
            sizes = problem_of(m).space.distances(np.maximum(sign * bias, 0), 0 * bias)
            part.set_values({cell: sizes.item(cell) for cell in part}, skip_validation=True)
