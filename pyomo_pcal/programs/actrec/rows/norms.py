"""The rows that depend on the kind of norm. With r_a = |b(a)| / ε:

t = 1       Σ |b(a)| ≤ ε, which needs no more rows
t = ∞       r_a ≤ M_a
otherwise   M_a·(r_a / M_a)^t ≤ z_a, and Σ z_a ≤ 1
"""

import math
from typing import Any

import numpy as np
from pyomo.environ import Any as AnyValue
from pyomo.environ import Constraint, Var

from ....problem.constraints.error_budget import ErrorBudget, LargestGap, PowerMeanGap
from ...common.sums import LOOSE, weighted_sum


def size(block: Any, cell: int) -> Any:
    """r_a: at least the size of the bias, and equal to it wherever the budget binds."""
    return block.over[cell] + block.under[cell]


def add_norm_rows(block: Any, limit: ErrorBudget) -> None:
    if isinstance(limit, LargestGap):

        @block.Constraint(block.CELLS)
        def largest_gap(b: Any, cell: int) -> Any:
            """r_a ≤ M_a. The paper's ℓ∞ budget lacks the factor M_a."""
            return size(b, cell) <= b.mass[cell]

    if isinstance(limit, PowerMeanGap):
        block.load = Var(block.CELLS, bounds=(0, LOOSE), initialize=0.9 / len(block.CELLS), doc="z_a")
        block.tangents = Constraint(AnyValue, doc="by signal and gap")

        @block.Constraint(block.CELLS)
        def cone(b: Any, cell: int) -> Any:
            """A perspective, and so convex. As a geometric mean it cannot overflow for a high t or M_a = 0."""
            return size(b, cell) <= b.load[cell] ** (1 / limit.norm) * b.mass[cell] ** (1 - 1 / limit.norm)


def tangent_rise(gap: float, norm: float) -> float:
    """The coefficient of r_a in a tangent's row. A steep slope is split between the two ends of the solver's range."""
    slope = norm * gap ** (norm - 1)
    return float(slope / math.sqrt(max(slope, 1)))


def add_tangent(block: Any, cell: int, gap: float, norm: float) -> None:
    """The plane that touches the cone where r_a / M_a = k: t·k^(t−1)·r_a − (t − 1)·k^t·M_a ≤ z_a."""
    rise = tangent_rise(gap, norm)
    fall, scale = rise * gap * (1 - 1 / norm), max(rise, 1.0)
    parts = (block.over, block.under, block.mass, block.load)
    along = weighted_sum(np.array([rise, rise, -fall, -1 / scale]), (part[cell] for part in parts))
    block.tangents[cell, gap] = along <= 0
