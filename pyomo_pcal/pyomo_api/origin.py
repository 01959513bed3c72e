"""What a model from `abstract_model` was when it was filled, so that a user's later changes can be noticed."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.environ import Constraint, Objective, Var

from ..errors import InputError
from ..programs.common.names import private

_ORIGIN = private("origin")


@dataclass(frozen=True, eq=False)
class Origin:
    method: str
    is_plain: bool
    """Whether it has neither extensions nor determinism."""
    expressions: list[Any]
    """Those of the active rows and objectives. They are kept, and not their ids, which a pickle would change."""
    settings: bytes
    """A digest of all else that a user can change."""

    @classmethod
    def attach(cls, m: Any, method: str, is_plain: bool) -> None:
        setattr(m, _ORIGIN, cls(method, is_plain, _expressions(m), _settings(m)))


def origin_of(m: Any) -> Origin:
    origin = getattr(m, _ORIGIN, None)
    if not isinstance(origin, Origin):
        raise InputError("this takes a model made by pcal.abstract_model and filled by create_instance")
    return origin


def is_untouched(m: Any) -> bool:
    """Whether a filled model is just its instance's problem, with nothing added, removed, fixed or bounded."""
    origin = origin_of(m)
    if not origin.is_plain or origin.settings != _settings(m):
        return False
    return list(map(id, origin.expressions)) == list(map(id, _expressions(m)))


def _expressions(m: Any) -> list[Any]:
    return [row.expr for row in m.component_data_objects((Constraint, Objective), active=True)]


def _settings(m: Any) -> bytes:
    senses = [int(objective.sense) for objective in m.component_data_objects(Objective)]
    variables = [(v.fixed, *v.bounds, v.is_integer()) for v in m.component_data_objects(Var)]
    switches = [constraint.active for constraint in m.component_objects(Constraint)]  # A budget may have no row.
    digest = hashlib.sha256()
    for numbers in (senses, variables, switches):
        digest.update(np.array(numbers, dtype=float).tobytes())  # A missing bound becomes NaN.
    return digest.digest()
