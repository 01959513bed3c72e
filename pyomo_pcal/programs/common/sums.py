"""Long linear sums, built from arrays."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ...problem.types import Floats, Indices

# No variable of an error passes 1. A bound that is never met takes no dual, yet lets weak duality prove a bound.
LOOSE = 2.0


def weighted_sum(coefficients: Floats, variables: Iterable[Any]) -> Any:
    """Σ coefficient × variable, several times faster than Python's `sum`."""
    terms = zip(coefficients.tolist(), variables, strict=True)
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])


def object_array(items: Iterable[Any]) -> Any:
    """Pyomo objects in an array, to be picked out by position or by mask."""
    return np.fromiter(items, dtype=object)


def split_by(keys: Indices, positions: Indices | None = None) -> dict[int, Indices]:
    """For each key, the positions at which it stands; only among `positions`, if given."""
    positions = np.arange(len(keys)) if positions is None else positions
    ordered = positions[np.argsort(keys[positions], kind="stable")]
    distinct, starts = np.unique(keys[ordered], return_index=True)
    pieces: Sequence[Indices] = np.split(ordered, starts[1:]) if len(ordered) else []
    return dict(zip(distinct.tolist(), pieces, strict=True))
