"""Blind and monotone predictors, as extensions of the model on a fixed set of predictions.

The events are cells in the grid's order: by combination, then by level of stake, then by bin.
"""

from collections.abc import Callable
from typing import Any

from pyomo.environ import Block

from ...programs.common.base_model import problem_of


def shape_rows(levels: int, bins: int, *, blind: bool, monotone: bool) -> Callable[[Any], None]:
    def rows(block: Any) -> None:
        m = block.model()
        events, width = list(m.EVENTS), levels * bins
        # Where two actions share a prediction, the one that lies beyond it counts as the higher.
        middle = dict(zip(m.ACTIONS, problem_of(m).intervals.low + problem_of(m).intervals.high, strict=True))
        signals = sorted(m.SIGNALS, key=lambda signal: (m.signal_prediction[signal], middle[m.signal_action[signal]]))

        @block.Constraint(range(width, len(events)) if blind else [], signals[1:])
        def same(_: Any, at: int, signal: Any) -> Any:
            """π_i(s) is as in the first combination. `supply` settles the lowest signal."""
            return m.probability[events[at], signal] == m.probability[events[at % width], signal]

        stepped = [at for at in range(width if blind else len(events)) if at % bins and monotone]

        @block.Constraint(stepped, range(1, len(signals)))
        def rising(_: Any, at: int, first: int) -> Any:
            """Σ_{s ≥ first} π_i(s) is at least what it is in the bin below."""
            here, below = (sum(m.probability[events[i], s] for s in signals[first:]) for i in (at, at - 1))
            return here >= below

    def extend(model: Any) -> None:
        model.fitted_shape = Block(rule=rows)

    return extend
