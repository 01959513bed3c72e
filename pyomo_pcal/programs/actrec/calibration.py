"""The calibration error among a set of events, as rows of a model. The budget and every group share them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.environ import Constraint, ConstraintList, Objective, Set, Var, value
from pyomo.repn import generate_standard_repn

from ...errors import InputError, quote, suggest
from ...problem.types import Floats, Indices, Name
from ..common.sums import split_by, weighted_sum

# No variable here passes 1. A bound that is never met takes no dual, yet lets weak duality prove a bound.
_LOOSE = 2.0
ONLY_BOUNDED = "unless the norm is 1, an error can only be used as `error <= number`"


def error_among(m: Any, events: Iterable[Name] | None = None) -> Any:
    """The ECE conditional on the event being one of `events`, for use in a constraint.

    For norm 1 it is a linear expression. For other norms only `error <= number` is convex, so only that is allowed.
    """
    members = None if events is None else _positions(m, events)
    if members is not None and len(members) == len(m.EVENTS):
        members = None
    if m.instance.norm == 1:
        return sum(_error_block(m, members, None).bias.values())
    return _Error(m, members)


class _Error:
    def __init__(self, m: Any, members: Indices | None) -> None:
        self._model, self._members = m, members

    def __le__(self, limit: Any) -> Any:
        if is_potentially_variable(limit):
            raise InputError(ONLY_BOUNDED)
        if value(limit) < 0:
            raise InputError(f"an error cannot be limited to {value(limit):g}, which is below 0")
        block = _error_block(self._model, self._members, limit)
        return sum(block.load.values()) <= 1 if block.is_curved else Constraint.Skip

    def _refuse(self, *other: Any) -> Any:
        raise InputError(ONLY_BOUNDED)

    __ge__ = __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __neg__ = _refuse


def _positions(m: Any, events: Iterable[Name]) -> Indices:
    try:
        return np.unique(np.array([m.event_number[event] for event in events], dtype=int))
    except KeyError as unknown:
        raise InputError(f"{quote(unknown.args[0])} is not an event{suggest(unknown.args[0], m.EVENTS)}") from None


def _error_block(m: Any, members: Indices | None, limit: Any) -> Any:
    """Per cell c: its mass M_c and its absolute bias r_c, in units of `limit` where there is one."""
    instance, signals = m.instance, m.signals
    weight = np.zeros(len(instance.prior))
    weight[slice(None) if members is None else members] = 1
    weight *= instance.prior
    weight = (weight / (weight.sum() or 1))[signals.event]
    overshoot = weight * (signals.low[signals.signal] - instance.theta[signals.event])
    entries = split_by(signals.cell[signals.signal], np.flatnonzero(weight))
    width = dict(zip(signals.cell.tolist(), (signals.high - signals.low).tolist(), strict=True))
    if not signals.is_per_action:  # A cell whose events all lie inside it has no error.
        entries = {
            cell: at
            for cell, at in entries.items()
            if np.any((overshoot[at] > 0) | (overshoot[at] < -width[cell] * weight[at]))
        }
    entries = entries or {0: np.array([], dtype=int)}  # Pyomo refuses a constraint without variables.

    block = m.errors[len(m.errors)]
    block.members, block.limit = members, [limit]  # In a list, or Pyomo would adopt a Param as the block's own.
    block.weight = weight
    block.is_curved = limit is not None and not math.isinf(instance.norm) and value(limit) > 0
    block.CELLS = Set(initialize=list(entries), dimen=1)
    block.WEIGHED = Set(initialize=[cell for cell in entries if width[cell] or limit is not None], dimen=1)
    share = 1 / len(entries)
    block.mass = Var(block.WEIGHED, bounds=(0, _LOOSE), initialize=share)
    block.bias = Var(block.CELLS, bounds=(0, _LOOSE), initialize=share / 2)
    block.overshoot = Var(block.CELLS, bounds=(-_LOOSE, _LOOSE), initialize=0)
    unit = (1 if limit is None else limit) * m.allowance

    @block.Constraint(block.WEIGHED)
    def weigh(b: Any, cell: int) -> Any:
        """M_c = Σ_i x_ic."""
        return weighted_sum(weight[entries[cell]], m.entries[entries[cell]]) == b.mass[cell]

    @block.Constraint(block.CELLS)
    def compare(b: Any, cell: int) -> Any:
        """The bias if the lowest prediction is made: l_c·M_c − S_c = Σ_i x_ic·(l_c − θ_i)."""
        return weighted_sum(overshoot[entries[cell]], m.entries[entries[cell]]) == b.overshoot[cell]

    @block.Constraint(block.CELLS)
    def reach_low(b: Any, cell: int) -> Any:
        """Obedience from below: l_c·M_c − S_c ≤ ε·r_c."""
        return b.overshoot[cell] - unit * b.bias[cell] <= 0

    @block.Constraint(block.CELLS)
    def reach_high(b: Any, cell: int) -> Any:
        """Obedience from above: S_c − h_c·M_c ≤ ε·r_c."""
        room = width[cell] * b.mass[cell] if width[cell] else 0
        return -b.overshoot[cell] - room - unit * b.bias[cell] <= 0

    if block.is_curved:
        _add_power_cones(block, instance.norm, share)
    elif limit is not None:

        @block.Constraint(block.CELLS)
        def largest_gap(b: Any, cell: int) -> Any:
            """t = ∞, or a limit of 0: r_c ≤ M_c."""
            return b.bias[cell] <= b.mass[cell]

    return block


def _add_power_cones(block: Any, norm: float, share: float) -> None:
    block.load = Var(block.CELLS, bounds=(0, _LOOSE), initialize=0.9 * share)
    block.tangents = ConstraintList()

    @block.Constraint(block.CELLS)
    def cone(b: Any, cell: int) -> Any:
        """The cell's share of the budget: M_c·(r_c / M_c)^t ≤ z_c, a perspective and so convex.

        It is written as a geometric mean, which cannot overflow for a high t or an unused action.
        """
        return b.bias[cell] <= b.load[cell] ** (1 / norm) * b.mass[cell] ** (1 - 1 / norm)


def check_error_use(m: Any, users: Iterable[Any]) -> None:
    """Refuse a constraint or objective that gains from a larger ℓ1 error: the model only bounds it from below."""
    biases = {id(bias) for block in m.errors.values() if block.limit[0] is None for bias in block.bias.values()}
    for user in users:
        if user.ctype is Objective:
            expression, wants_less, wants_more = user.expr, user.is_minimizing(), not user.is_minimizing()
        else:
            expression, wants_less, wants_more = user.body, user.has_ub(), user.has_lb()
        parts = generate_standard_repn(expression, quadratic=False)
        for weight, variable in zip(parts.linear_coefs, parts.linear_vars, strict=True):
            if id(variable) in biases and (wants_more if weight > 0 else wants_less):
                raise InputError(f"{quote(user.name)} can gain from a larger error, which is not convex")


def restate_errors(m: Any, probability: Floats, predictions: Floats) -> None:
    """Set the variables behind each ℓ1 error to what these probabilities and predictions really give."""
    signals = m.signals
    miss = probability * (predictions[signals.signal] - m.instance.theta[signals.event])
    for block in m.errors.values():
        if block.limit[0] is None:
            bias = np.bincount(signals.cell[signals.signal], block.weight * miss, len(signals.cell))
            block.bias.set_values({cell: abs(bias.item(cell)) for cell in block.CELLS}, skip_validation=True)


def add_tangent(block: Any, cell: int, gap: float, norm: float) -> None:
    """The plane that touches the cone where r_c / M_c = k: t·k^(t−1)·r_c − (t − 1)·k^t·M_c ≤ z_c."""
    slope = norm * gap ** (norm - 1)
    scale = math.sqrt(max(slope, 1))  # Splits a steep slope between the two ends of the solver's range.
    along = block.bias[cell] * (slope / scale) - block.mass[cell] * (slope / scale * gap * (1 - 1 / norm))
    block.tangents.add(along - block.load[cell] * (1 / scale) <= 0)
