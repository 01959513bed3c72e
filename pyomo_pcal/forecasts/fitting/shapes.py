"""Blind, monotone and pinned predictors, as extensions of the model on a fixed set of predictions.

The events are cells in the grid's order: by combination, then by level of stake, then by bin.
"""

from collections.abc import Callable
from typing import Any

from pyomo.environ import Block, Constraint

from ...problem.types import Indices
from ...programs.common.base_model import problem_of
from ...programs.common.names import private

MOST_SHAPED_CELLS = 5_000
"""These rows need the whole model, and a time limit cannot stop its building."""


def shape_rows(levels: int, bins: int, *, blind: bool, monotone: bool) -> Callable[[Any], None]:
    def rows(block: Any) -> None:
        m = block.model()
        events, intervals = list(m.EVENTS), problem_of(m).intervals
        cells_in_combination = levels * bins
        # Where two actions share a prediction, the one whose interval lies above it counts as the higher.
        middle = dict(zip(problem_of(m).actions, intervals.low + intervals.high, strict=True))
        signals = sorted(m.SIGNALS, key=lambda signal: (m.signal_prediction[signal], middle[m.signal_action[signal]]))
        copies = range(cells_in_combination, len(events)) if blind else range(0)
        # A blind predictor is monotone everywhere if it is so in the first combination.
        originals = range(cells_in_combination if blind else len(events))
        above_lowest_bin = [at for at in originals if at % bins > 0] if monotone else []

        @block.Constraint(copies, signals[1:])
        def same(_: Any, at: int, signal: Any) -> Any:
            """π_i(s) is as in the first combination. For the lowest signal that follows, since the chances sum to 1."""
            return m.probability[events[at], signal] == m.probability[events[at % cells_in_combination], signal]

        @block.Constraint(above_lowest_bin, range(1, len(signals)))
        def rising(_: Any, at: int, first: int) -> Any:
            """Σ_{s ≥ first} π_i(s) is at least what it is in the bin below."""
            here = sum(m.probability[events[at], signal] for signal in signals[first:])
            below = sum(m.probability[events[at - 1], signal] for signal in signals[first:])
            return here >= below

    def extend(model: Any) -> None:
        model.add_component(private("fitted_shape"), Block(rule=rows))

    return extend


def pinning_rows(pinned_action: Indices) -> Callable[[Any], None]:
    """`pinned_action` has, for each event, the only action that it may bring about, or −1 for any."""

    def row(m: Any) -> Any:
        """Σ π_i(s) = 0, over the pinned events and their signals for other actions."""
        actions = problem_of(m).actions
        barred = [
            m.probability[event, signal]
            for event, action in zip(m.EVENTS, pinned_action.tolist(), strict=True)
            if action >= 0
            for signal in m.SIGNALS
            if m.signal_action[signal] != actions[action]
        ]
        return sum(barred) <= 0 if barred else Constraint.Skip

    def extend(model: Any) -> None:
        model.add_component(private("fitted_pins"), Constraint(rule=row))

    return extend
