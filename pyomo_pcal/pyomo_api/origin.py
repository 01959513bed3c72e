"""What a model from `abstract_model` was when it was filled, so that a user's later changes can be noticed."""

from dataclasses import dataclass
from typing import Any

from pyomo.environ import Constraint, Objective, Var

from ..errors import InputError


@dataclass(frozen=True)
class Origin:
    method: str
    is_plain: bool
    """Whether it has neither extensions nor determinism."""
    outline: int

    @classmethod
    def attach(cls, m: Any, method: str, is_plain: bool) -> None:
        m._origin = cls(method, is_plain, _outline(m))


def origin_of(m: Any) -> Origin:
    if not isinstance(origin := getattr(m, "_origin", None), Origin):
        raise InputError("this takes a model made by pcal.abstract_model and filled by create_instance")
    return origin


def is_untouched(m: Any) -> bool:
    """Whether a filled model is just its instance's problem, with nothing added, removed, fixed or bounded."""
    return origin_of(m).is_plain and origin_of(m).outline == _outline(m)


def _outline(m: Any) -> int:
    rows = (id(row.expr) for row in m.component_data_objects((Constraint, Objective), active=True))
    senses = [int(objective.sense) for objective in m.component_data_objects(Objective)]
    variables = ((v.fixed, v.bounds, v.is_integer()) for v in m.component_data_objects(Var))
    switches = [constraint.active for constraint in m.component_objects(Constraint)]  # A budget may have no row.
    return hash((*rows, *senses, *variables, *switches))
