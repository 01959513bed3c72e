"""Name the component that holds a number which no solver can take. A solver would only say that it has failed."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from pyomo.core.expr.numvalue import native_types
from pyomo.environ import Constraint, value
from pyomo.repn import generate_standard_repn

from ..errors import InputError, quote


def check_numbers(components: Iterable[Any]) -> None:
    """Refuse a NaN, an infinite coefficient or a fixed variable without a value, in these rows and objectives."""
    seen: set[int] = set()
    for component in components:
        name, has_infinity = quote(component.name), False
        for leaf in _leaves(component.expr):
            if type(leaf) not in native_types and leaf.is_variable_type():
                if id(leaf) not in seen:
                    _check_variable(leaf, name)
                seen.add(id(leaf))
            elif isinstance(number := value(leaf, exception=False), float):
                has_infinity |= math.isinf(number)
                if math.isnan(number):
                    source = "" if type(leaf) in native_types or leaf.is_constant() else f", from {quote(leaf.name)}"
                    raise InputError(f"{name} holds NaN, which is not a number{source}")
        if has_infinity:  # It is harmless as a bound.
            parts = generate_standard_repn(component.body if component.ctype is Constraint else component.expr)
            if not all(map(math.isfinite, (*parts.linear_coefs, *parts.quadratic_coefs))):
                raise InputError(f"{name} has an infinite coefficient")


def _check_variable(variable: Any, user: str) -> None:
    if variable.fixed and (variable.value is None or math.isnan(variable.value)):
        raise InputError(f"{user} uses {quote(variable.name)}, which is fixed but has no value")
    if any(bound is not None and math.isnan(bound) for bound in variable.bounds):
        raise InputError(f"a bound of {quote(variable.name)} is NaN, which is not a number")


def _leaves(expression: Any) -> Iterator[Any]:
    pending, visited = [expression], set()
    while pending:
        node = pending.pop()
        if type(node) in native_types or not node.is_expression_type():
            yield node
        elif id(node) not in visited:
            visited.add(id(node))
            pending += node.args
