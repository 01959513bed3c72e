"""Among the principal's optima, find the best for the agent: the same program, over a floor on the payoff."""

import math
from typing import Any

import numpy as np

from ...errors import warn
from ...problem.measures import measure
from ...problem.signal_figures import payoff
from ...problem.spaces.line import expected_utility
from ...problem.types import Floats
from ..common.incumbent import CONCESSIONS, Incumbent
from .columns import Columns
from .generation import maximise
from .master import Goal, Master, MasterPoint
from .optimum import truthful_columns
from .recovery import predictor_from

_NO_RISK = 1e-10


def favour_agent(master: Master, optimum: MasterPoint, best: Incumbent) -> None:
    """Swap the incumbent's predictor for the agent's favourite among those that earn the principal as much."""
    problem: Any = master.problem
    scale = problem.scale
    least = best.least_value
    before: Any = measure(problem, best.predictor).agent_payoff if best.predictor else -math.inf
    for concession in CONCESSIONS:
        plan = _agents_best(
            master, optimum.columns, min((best.value - best.round_off / 4) / scale, optimum.value) - concession
        )
        predictor = None if plan is None else predictor_from(problem, plan.joint)
        if predictor is not None and (earned := payoff(problem, predictor)) >= least:
            if measure(problem, predictor).agent_payoff >= before:
                best.predictor = predictor
                best.value = earned
            return
    if before > -math.inf:  # Otherwise every optimum gives the agent −∞, and there is nothing to choose.
        warn("could not break ties in the agent's favour; the agent's payoff is that of one optimum")


def _agents_best(master: Master, columns: Columns, floor: float) -> MasterPoint | None:
    """First bring the agent's chance of an outcome worth −∞ to 0, then forbid those and maximise the payoff."""
    problem: Any = master.problem
    theta = problem.theta[:, None]
    utility = problem.agent_outcome_utility
    if utility is not None and np.isinf(utility).any():
        risk = expected_utility(np.isinf(utility).astype(float), theta)
        _, safest = maximise(master, Goal(-risk, floor), columns, _NO_RISK)
        if safest is None or safest.value < -10 * _NO_RISK:
            return None
        columns = Columns.joined([safest.columns, truthful_columns(master)]).distinct(by_pair=master.by_pair)
    by_action = [problem.agent_utility(slice(None), action) for action in range(len(problem.actions))]
    values = _in_unit_range(np.column_stack(by_action), problem.intervals.usable)
    allowed = columns[np.isfinite(columns.worth(problem.theta, values))]
    return maximise(master, Goal(values, floor), allowed, master.run.gap)[1]


def _in_unit_range(values: Floats, usable: Any) -> Floats:
    sizes = np.abs(values[:, usable])
    return values / (sizes[np.isfinite(sizes)].max(initial=0.0) or 1.0)
