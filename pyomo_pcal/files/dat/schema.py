"""What a file may give, read off the Sets and Params of a Pyomo model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from pyomo.environ import Any as AnyValue
from pyomo.environ import Boolean, Param, Set

from ...programs.common.base_model import file_model
from ...programs.common.number_params import holds_numbers, takes_numbers
from ...solvers.pyomo_private import declared_members, declared_width

# A "number" keeps whole numbers as ints, a "flag" is also true or false, and a "name" is never converted.
Kind = Literal["set", "float", "number", "flag", "name"]


@dataclass(frozen=True)
class Axis:
    """One of a component's index sets."""

    name: str
    width: int | None
    """How many parts a member has, if the declaration says."""
    members: tuple[Any, ...] | None
    """Those that the declaration fixes; None when they are left to the data."""


@dataclass(frozen=True)
class Declaration:
    name: str
    kind: Kind
    axes: tuple[Axis, ...]
    width: int | None = None
    """For a Set, how many parts a member has, if the declaration says."""

    @property
    def dimension(self) -> int:
        """How many parts a key has. Like Pyomo, take a set of unknown width to have plain members."""
        return sum(axis.width or 1 for axis in self.axes)

    def takes(self, parts: int) -> bool:
        """Whether a key may have this many parts."""
        return parts == self.dimension or (parts > self.dimension and not all(axis.width for axis in self.axes))


Schema = Mapping[str, Declaration]


@cache
def file_schema() -> Schema:
    model = file_model()
    return declare({component.local_name: component for component in model.component_objects((Set, Param))})


def declare(components: Mapping[str, Any]) -> Schema:
    return {name: _declaration(name, component) for name, component in components.items()}


def _declaration(name: str, component: Any) -> Declaration:
    subsets = component.index_set().subsets(expand_all_set_operators=False) if component.is_indexed() else ()
    axes = tuple(Axis(subset.local_name, _width(subset), _members(subset)) for subset in subsets)
    if component.ctype is Param:
        return Declaration(name, _kind(component), axes)
    return Declaration(name, "set", axes, _width(component))


def _kind(param: Any) -> Kind:
    if holds_numbers(param):
        return "float"
    if param.domain is Boolean:
        return "flag"
    return "number" if takes_numbers(param) else "name"


def _width(members: Any) -> int | None:
    width = declared_width(members) if members.is_indexed() else members.dimen
    if isinstance(width, int):
        return width
    domain = None if members.is_indexed() else members.domain
    if domain is None or domain is members or domain is AnyValue:
        return None
    parts = [_width(part) or 0 for part in domain.subsets()]
    return sum(parts) if all(parts) else None


def _members(members: Any) -> tuple[Any, ...] | None:
    if members.is_constructed():
        return tuple(members) if members.isfinite() else None
    return declared_members(members)
