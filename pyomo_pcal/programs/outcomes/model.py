"""P-ActRec's mass, bias and obedience with a vector of biases. Supply, payoff and the budget's rows are as for a theta.

q_ay = b_y(a) + Σ_i λ_i·π_i(a)·θ_iy ≥ 0       stated: M_a × the chance predicted for outcome y
M_a = Σ_y q_ay,  Σ_y b_y(a) = 0               mass, balance
Σ_y (v_ay − v_by)·q_ay ≥ η·M_a                obedience, against each other action b; η is 0 without a margin
|b(a)| = ½·Σ_y |b_y(a)|                       what the budget limits
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.environ import Set, Var, value

from ...problem.certificate import Certificate, steadied
from ...problem.instance import Instance
from ...problem.regions import Regions
from ...problem.types import Floats, Indices
from ..common.sums import LOOSE, weighted_sum

_WIDEST_SPREAD = 1e4  # the most that a row's largest coefficient is scaled up to


def add_vector_rows(
    block: Any, instance: Instance, actions: Indices, unit: Any, sent: Mapping[int, tuple[Floats, Any]]
) -> None:
    """Tie the block's `mass`, `over` and `under` to the probabilities. Biases are in units of `unit`.

    For each signal, `actions` has its action, and `sent` has its entries' λ_i·θ_iy and their probabilities.
    """
    advantage, count = regions_of(instance).advantage, instance.theta.shape[1]
    rivals = [(cell, b) for cell in sent for b in np.flatnonzero(advantage[actions[cell]].min(axis=1) < 0).tolist()]
    start = 1 / count / len(sent)
    block.OUTCOMES = Set(initialize=range(count), dimen=1, doc="by number")
    block.RIVALS = Set(initialize=rivals, dimen=2, doc="a signal, and an action that is better somewhere than its own")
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
        weights, probabilities = sent[cell]
        truth = weighted_sum(np.append(weights[:, outcome], -1), [*probabilities, b.stated[cell, outcome]])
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


def certificate_in(block: Any, instance: Instance, actions: Indices, duals: Mapping[Any, float]) -> Certificate:
    """The slopes and multipliers in the block's duals, as yet without a price."""
    advantage, examples = regions_of(instance).advantage, regions_of(instance).examples
    slopes, multipliers = np.zeros(advantage.shape[1:]), np.zeros(advantage.shape[:2])
    for cell in block.CELLS:
        own = np.array([-duals.get(block.define_stated[cell, outcome], 0.0) for outcome in block.OUTCOMES])
        likely = 1e-12 * examples[actions[cell]] + [block.stated[cell, y].value or 0 for y in block.OUTCOMES]
        # A constant may be added to them. With 0 at the likeliest outcome, a steep slope on a rare one loses no digits.
        slopes[actions[cell]] = own - own[likely.argmax()]
    for (cell, rival), row in block.obedience.items():
        multipliers[actions[cell], rival] = max(0.0, -duals.get(row, 0.0)) / _size(advantage[actions[cell], rival])
    return steadied(Certificate(slopes, 0.0, multipliers), regions_of(instance))


def worth_of_biases(block: Any, duals: Mapping[Any, float]) -> float:
    """What the biases earn at these duals, which is 0 if the budget has no price."""
    return abs(sum(duals.get(row, 0.0) * float(value(block.bias[key])) for key, row in block.define_stated.items()))


def regions_of(instance: Instance) -> Regions:
    assert isinstance(instance.intervals, Regions)
    return instance.intervals


def _size(row: Floats) -> float:
    """Midway between its extremes, so that a huge penalty does not hide the other utilities from a solver."""
    sizes = np.abs(row[row != 0])
    return float(sizes.max() * max(np.sqrt(sizes.min() / sizes.max()), 1 / _WIDEST_SPREAD))
