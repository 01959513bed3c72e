"""P-ActRec's mass, bias and obedience for a binary outcome.

M_a = Σ_i λ_i·π_i(a)                                  mass
l_a·M_a ≤ b(a) + Σ_i λ_i·π_i(a)·θ_i ≤ h_a·M_a         obedience, with the bias b(a)
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.environ import Constraint, Var, value

from ....problem.certificate import Certificate
from ....problem.types import Floats, Mask
from ...common.sums import LOOSE, weighted_sum
from .space_rows import Sent, SpaceRows


class LineRows(SpaceRows):
    def can_err(self, weight: Floats, moment: Floats) -> Mask:
        """Not if its event lies inside the signal's interval. With one signal per action, all get rows anyway."""
        signals = self.signals
        if signals.is_per_action:
            return np.ones(len(weight), bool)
        return (moment < 0) | (moment > weight * (signals.high - signals.low)[signals.terms.signal])

    def add(self, block: Any, unit: Any, sent: Mapping[int, Sent]) -> None:
        width = (self.signals.high - self.signals.low).tolist()
        block.above_low = Var(block.CELLS, bounds=(-LOOSE, LOOSE), initialize=0)

        @block.Expression(block.CELLS)
        def bias(b: Any, cell: int) -> Any:
            """b(a) = M_a × (prediction − true mean), as in Definition 5.1. Its two parts are in units of the limit."""
            return unit * (b.over[cell] - b.under[cell])

        @block.Constraint(block.WEIGHED)
        def define_mass(b: Any, cell: int) -> Any:
            """M_a = Σ_i λ_i·π_i(a)."""
            return weighted_sum(sent[cell].weight, sent[cell].probabilities) == b.mass[cell]

        @block.Constraint(block.CELLS)
        def define_above_low(b: Any, cell: int) -> Any:
            """Σ_i λ_i·π_i(a)·θ_i − l_a·M_a as one sum, in which a theta on the threshold loses no digits."""
            return weighted_sum(sent[cell].moment, sent[cell].probabilities) == b.above_low[cell]

        @block.Constraint(block.CELLS, ["low", "high"])
        def obedience(b: Any, cell: int, side: str) -> Any:
            """The agent takes the action: l_a·M_a ≤ b(a) + Σ_i λ_i·π_i(a)·θ_i ≤ h_a·M_a, here less l_a·M_a.

            The program's second constraint, with an interval in place of a comparison with every other action.
            """
            stated = b.bias[cell] + b.above_low[cell]
            if not width[cell]:
                return stated == 0 if side == "low" else Constraint.Skip
            return stated >= 0 if side == "low" else stated - width[cell] * b.mass[cell] <= 0

    def certificate_in(self, block: Any, duals: Mapping[Any, float], steepest: float | None = None) -> Certificate:
        slopes = np.zeros(len(self.problem.actions))
        np.add.at(slopes, self.signals.action, signal_slopes(block, duals, len(self.signals.action)))
        return Certificate(slopes if steepest is None else np.clip(slopes, -steepest, steepest), 0.0)

    def worth_of_biases(self, block: Any, duals: Mapping[Any, float]) -> float:
        rows = block.obedience.items()
        return float(sum(abs(duals.get(row, 0.0) * value(block.bias[cell])) for (cell, _), row in rows))

    def levels(self, mass: Floats, predictions: Floats, bias: Floats, moment: Floats) -> dict[str, Floats]:
        return {"above_low": moment}


def signal_slopes(block: Any, duals: Mapping[Any, float], count: int) -> Floats:
    """The certificate's slope for each of `count` signals: minus the duals of its obedience rows."""
    slopes = np.zeros(count)
    for (cell, _), row in block.obedience.items():
        slopes[cell] -= duals.get(row, 0.0)
    return slopes
