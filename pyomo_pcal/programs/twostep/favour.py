"""Among the principal's optima, find the best for the agent: the same program, over a floor on her payoff."""

import math
from typing import Any

import numpy as np

from ...errors import warn
from ...problem.measures import expected_agent_utility, measure, payoff
from ...problem.types import Floats
from ..common.incumbent import Result
from .columns import Columns
from .generation import generate
from .master import Goal, Master, Plan
from .optimum import truthful_columns
from .recovery import predictor_from

# What the principal may give up, as a share of her largest utility. More is offered only if round-off demands it.
_CONCESSIONS = (1e-11, 1e-9, 2e-8)
_NO_RISK = 1e-10


def favour_agent(master: Master, optimum: Plan, result: Result) -> None:
    """Swap the result's predictor for the agent's favourite among those that earn the principal as much."""
    instance: Any = master.instance
    scale = instance.scale
    least = result.value - max((master.run.tolerance(instance) - result.gap) / 2, 2 * _CONCESSIONS[0] * scale)
    before: Any = measure(instance, result.predictor).agent_payoff if result.predictor else -math.inf
    for concession in _CONCESSIONS:
        plan = _agents_best(master, optimum.columns, min(result.value / scale, optimum.value) - concession)
        predictor = None if plan is None else predictor_from(instance, plan.joint)
        if predictor is not None and (earned := payoff(instance, predictor)) >= least:
            if measure(instance, predictor).agent_payoff >= before:
                result.predictor, result.value = predictor, earned
            return
    if before > -math.inf:  # Otherwise every optimum gives him −∞, and there is nothing to choose.
        warn("could not break ties in the agent's favour; his payoff is that of one optimum")


def _agents_best(master: Master, columns: Columns, floor: float) -> Plan | None:
    """First bring his chance of an outcome worth −∞ to 0, then maximise his payoff with those forbidden."""
    instance: Any = master.instance
    theta, utility = instance.theta[:, None], instance.agent_utility
    risk = expected_agent_utility(np.isinf(utility).astype(float), theta)
    if risk.any():
        safest = _maximise(master, Goal(-risk, floor), columns, _NO_RISK)
        if safest is None or safest.value < -10 * _NO_RISK:
            return None
        columns = Columns.joined([safest.columns, truthful_columns(master)]).distinct(by_pair=master.by_pair)
    values = _in_unit_range(expected_agent_utility(utility, theta), instance.intervals.usable)
    allowed = columns[np.isfinite(columns.worth(instance.theta, values))]
    return _maximise(master, Goal(values, floor), allowed, 0.2 * master.run.gap)


def _maximise(master: Master, goal: Goal, columns: Columns, aim: float) -> Plan | None:
    last = None
    for done in generate(master, goal, columns):
        if done.outcome.stop == "time_limit":
            return None
        last = done.plan or last
        if last is not None and done.bound - last.value <= aim:
            break
    return last


def _in_unit_range(values: Floats, usable: Any) -> Floats:
    sizes = np.abs(values[:, usable])
    return values / (sizes[np.isfinite(sizes)].max(initial=0.0) or 1.0)
