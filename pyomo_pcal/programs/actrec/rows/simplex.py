"""P-ActRec's mass, bias and obedience with a vector of biases. Supply, payoff and the budget's rows are as for a theta.

q_ay = b_y(a) + Σ_i λ_i·π_i(a)·θ_iy ≥ 0       stated: M_a × the chance predicted for outcome y
M_a = Σ_y q_ay,  Σ_y b_y(a) = 0               mass, balance
Σ_y (v_ay − v_by)·q_ay ≥ η·M_a                obedience, against each other action b; η is 0 without a margin
|b(a)| = ½·Σ_y |b_y(a)|                       what the budget limits
"""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from pyomo.environ import Set, Var, value

from ....problem.certificate import Certificate
from ....problem.spaces.simplex import Simplex
from ....problem.types import Floats, Mask
from ...common.sums import LOOSE, weighted_sum
from .space_rows import Sent, SpaceRows

_WIDEST_SPREAD = 1e4  # the most that a row's largest coefficient is scaled up to


class SimplexRows(SpaceRows):
    @property
    def _space(self) -> Simplex:
        return cast(Simplex, self.problem.space)

    def can_err(self, weight: Floats, moment: Floats) -> Mask:
        return np.ones(len(weight), bool)

    def add(self, block: Any, unit: Any, sent: Mapping[int, Sent]) -> None:
        advantage, actions, count = self._space.regions.advantage, self.signals.action, self._space.shape[0]
        is_rival = advantage.min(axis=2) < 0
        rivals = [(cell, rival) for cell in sent for rival in np.flatnonzero(is_rival[actions[cell]]).tolist()]
        start = 1 / count / len(sent)
        block.OUTCOMES = Set(initialize=range(count), dimen=1, doc="by number")
        block.RIVALS = Set(initialize=rivals, dimen=2, doc="a signal, and an action that can beat its own")
        block.stated = Var(block.CELLS, block.OUTCOMES, bounds=(0, LOOSE), initialize=start, doc="q_ay")
        block.raised = Var(block.CELLS, block.OUTCOMES, bounds=(0, LOOSE), initialize=start / 2)
        block.lowered = Var(block.CELLS, block.OUTCOMES, bounds=(0, LOOSE), initialize=start / 2)

        def of(variable: Any, cell: int) -> list[Any]:
            return [variable[cell, outcome] for outcome in range(count)]

        @block.Expression(block.CELLS, block.OUTCOMES)
        def bias(b: Any, cell: int, outcome: int) -> Any:
            """b_y(a) = M_a × (prediction − true mean)."""
            return unit * (b.raised[cell, outcome] - b.lowered[cell, outcome])

        @block.Constraint(block.CELLS, block.OUTCOMES)
        def define_stated(b: Any, cell: int, outcome: int) -> Any:
            """q_ay = b_y(a) + Σ_i λ_i·π_i(a)·θ_iy. Its duals are the certificate's slopes."""
            _, moment, probabilities = sent[cell]
            truth = weighted_sum(np.append(moment[:, outcome], -1), [*probabilities, b.stated[cell, outcome]])
            return truth + b.bias[cell, outcome] == 0

        @block.Constraint(block.WEIGHED)
        def define_mass(b: Any, cell: int) -> Any:
            """M_a = Σ_y q_ay."""
            return sum(of(b.stated, cell)) == b.mass[cell]

        @block.Constraint(block.CELLS, ["over", "under"])
        def define_size(b: Any, cell: int, side: str) -> Any:
            """over + under is the bias in total variation."""
            parts, half = (b.raised, b.over) if side == "over" else (b.lowered, b.under)
            return sum(of(parts, cell)) == 2 * half[cell]

        @block.Constraint(block.CELLS)
        def balance(b: Any, cell: int) -> Any:
            """Σ_y b_y(a) = 0, so that the prediction sums to 1."""
            return b.over[cell] == b.under[cell]

        @block.Constraint(block.RIVALS)
        def obedience(b: Any, cell: int, rival: int) -> Any:
            """Σ_y (v_ay − v_by − η)·q_ay ≥ 0. Its duals are the certificate's multipliers."""
            row = advantage[actions[cell], rival]
            return weighted_sum(row / _size(row), of(b.stated, cell)) >= 0

    def certificate_in(self, block: Any, duals: Mapping[Any, float], steepest: float | None = None) -> Certificate:
        """A vector of slopes goes with its multipliers, so it cannot be made less steep by itself."""
        regions, actions = self._space.regions, self.signals.action
        slopes, multipliers = np.zeros(regions.advantage.shape[1:]), self._space.zero_multipliers()
        for cell in block.CELLS:
            own = np.array([-duals.get(block.define_stated[cell, outcome], 0.0) for outcome in block.OUTCOMES])
            stated = [block.stated[cell, outcome].value or 0 for outcome in block.OUTCOMES]
            likeliest = np.argmax(1e-12 * regions.examples[actions[cell]] + stated)
            # A constant may be added. With 0 at the likeliest outcome, a steep slope on a rare one loses no digits.
            slopes[actions[cell]] = own - own[likeliest]
        for (cell, rival), row in block.obedience.items():
            size = _size(regions.advantage[actions[cell], rival])
            multipliers[actions[cell], rival] = max(0.0, -duals.get(row, 0.0)) / size
        return Certificate(self._space.slopes_above_round_off(slopes, multipliers), 0.0, multipliers)

    def worth_of_biases(self, block: Any, duals: Mapping[Any, float]) -> float:
        rows = block.define_stated.items()
        return abs(sum(duals.get(row, 0.0) * float(value(block.bias[key])) for key, row in rows))

    def levels(self, mass: Floats, predictions: Floats, bias: Floats, moment: Floats) -> dict[str, Floats]:
        return {"stated": mass[:, None] * predictions, "raised": np.maximum(bias, 0), "lowered": np.maximum(-bias, 0)}


def _size(row: Floats) -> float:
    """Midway between its extremes, so that a huge penalty does not hide the other utilities from a solver."""
    sizes = np.abs(row[row != 0])
    return float(sizes.max() * max(np.sqrt(sizes.min() / sizes.max()), 1 / _WIDEST_SPREAD))
