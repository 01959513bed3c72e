"""Symbolic gradients. Pyomo's own lack the hyperbolic functions and Expr_if, and fail on any that is constant."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from pyomo.core import expr
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor
from pyomo.environ import Expr_if, ExternalFunction, cos, cosh, exp, log, sin, sinh, tanh

from ..errors import InputError, quote
from .pyomo_private import external_function

_SLOPES: dict[str, Callable[[Any], Any]] = {
    "exp": exp,
    "log": lambda x: 1 / x,
    "log10": lambda x: 1 / (math.log(10) * x),
    "sqrt": lambda x: 0.5 * x**-0.5,
    "sin": cos,
    "cos": lambda x: -sin(x),
    "tan": lambda x: cos(x) ** -2,
    "asin": lambda x: (1 - x**2) ** -0.5,
    "acos": lambda x: -((1 - x**2) ** -0.5),
    "atan": lambda x: 1 / (1 + x**2),
    "sinh": cosh,
    "cosh": sinh,
    "tanh": lambda x: 1 - tanh(x) ** 2,
    "asinh": lambda x: (x**2 + 1) ** -0.5,
    "acosh": lambda x: (x**2 - 1) ** -0.5,
    "atanh": lambda x: 1 / (1 - x**2),
    "abs": lambda x: Expr_if(x >= 0, 1, -1),
}


def gradient(expression: Any, variables: Sequence[Any]) -> list[Any]:
    """By the chain rule, from the root to the leaves. Fixed variables count as constants."""
    slopes: dict[int, Any] = {id(expression): 1}
    nodes, varying = _varying_nodes(expression)
    for node in reversed(nodes):
        if id(node) in slopes:  # The condition of an Expr_if has none.
            for place, argument in enumerate(node.args):
                if id(argument) in varying and (partial := _partial(node, place)) is not None:
                    slopes[id(argument)] = slopes.get(id(argument), 0) + slopes[id(node)] * partial
    return [slopes.get(id(variable), 0) for variable in variables]


def has_external_function(expression: Any) -> bool:
    return any(isinstance(node, expr.ExternalFunctionExpression) for node in _varying_nodes(expression)[0])


def _varying_nodes(expression: Any) -> tuple[list[Any], set[int]]:
    """The operations that depend on a free variable, each after its arguments; and the ids of all that do."""
    nodes: list[Any] = []
    seen: set[int] = set()
    varying: set[int] = set()

    def enter(child: Any) -> tuple[bool, None]:
        is_new = id(child) not in seen and is_potentially_variable(child)
        seen.add(id(child))
        if is_new and child.is_variable_type() and not child.fixed:
            varying.add(id(child))
        return is_new and child.is_expression_type(), None

    def leave(node: Any, _: Any) -> None:
        if any(id(argument) in varying for argument in node.args):
            varying.add(id(node))
            nodes.append(node)

    StreamBasedExpressionVisitor(
        initializeWalker=enter, beforeChild=lambda node, child, place: enter(child), exitNode=leave
    ).walk_expression(expression)
    return nodes, varying


def _partial(node: Any, place: int) -> Any:
    """The node's derivative in one of its arguments."""
    if node.is_named_expression_type() or isinstance(node, expr.SumExpression):
        return 1
    if isinstance(node, expr.NegationExpression):
        return -1
    if isinstance(node, expr.ProductExpression):
        return node.arg(1 - place)
    if isinstance(node, expr.DivisionExpression):
        return -node / node.arg(1) if place else 1 / node.arg(1)
    if isinstance(node, expr.PowExpression):
        base, power = node.args
        if expr.is_fixed(power):  # Otherwise x¹'s second derivative is 0·x⁻¹, which fails at 0.
            power = expr.value(power)
        return node * log(base) if place else power * base ** (power - 1)
    if isinstance(node, expr.Expr_ifExpression):
        return _branch_partial(node.arg(0), place)
    if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in _SLOPES:
        return _SLOPES[node.getname()](node.arg(0))
    if isinstance(node, expr.ExternalFunctionExpression) and (function := external_function(node)) is not None:
        return ExternalFunction(lambda *at: function.evaluate_fgh(at, fgh=1)[1][place])(*node.args)
    raise InputError(f"{quote(node.getname())} has no derivative, so ipopt cannot take it")


def _branch_partial(condition: Any, place: int) -> Any:
    """Of Expr_if(condition, then, else): 1 in the branch that is taken, 0 in the other, and none in the condition."""
    if place == 0:
        return None
    return Expr_if(condition, 1, 0) if place == 1 else Expr_if(condition, 0, 1)
