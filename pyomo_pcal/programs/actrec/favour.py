"""Among the principal's optima, find the best for the agent."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.environ import Constraint, Objective, Param, Reals, maximize

from ...errors import warn
from ...problem.measures import measure, payoff
from ...problem.predictor import Predictor
from ..common.incumbent import Result
from .expressions import finite_agent_payoff, forbid_ruin
from .program import Program
from .with_repair import MOST_ROUNDS, recover
from .without_repair import attempts

# What the principal may give up, as a share of her largest utility. More is offered only if round-off demands it.
_CONCESSIONS = (1e-11, 1e-9, 2e-8)


def favour_agent(program: Program, result: Result) -> None:
    """Swap the result's predictor for the agent's favourite among those that this model rates as highly."""
    if result.predictor is None:
        return
    scale, instance = program.scale, program.instance
    least = result.value - max((program.run.gap * scale - result.gap) / 2, 2 * _CONCESSIONS[0] * scale)
    before: Any = measure(instance, result.predictor).agent_payoff
    with _agent_as_objective(program) as floor:
        for concession in _CONCESSIONS:
            floor.set_value(result.value / scale - concession)
            for predictor, earned in _candidates(program):
                if earned >= least:
                    if measure(instance, predictor).agent_payoff >= before:
                        result.predictor, result.value = predictor, earned
                    return
    if before > -np.inf:  # Otherwise every optimum gives him −∞, and there is nothing to choose.
        warn("could not break ties in the agent's favour; his payoff is that of one optimum")


def _candidates(program: Program) -> Iterator[tuple[Predictor, float]]:
    if not program.allows_repair:
        yield from (found for _, found in attempts(program, program.run.gap / 10) if found)
        return
    for _ in range(MOST_ROUNDS):
        if not program.optimise().has_point:
            return
        predictor = recover(program)
        yield predictor, payoff(program.instance, predictor)
        if not program.refine():
            return


@contextmanager
def _agent_as_objective(program: Program) -> Iterator[Any]:
    """Maximise the agent's payoff, kept finite, over a floor on the objective. Yields the floor."""
    model = program.model
    ruinous = forbid_ruin(model)
    model._floor = Param(within=Reals, mutable=True, initialize=0.0)
    model._optimal = Constraint(
        expr=program.objective.expr * (-int(program.objective.sense) / program.scale) >= model._floor
    )
    model._agent = Objective(expr=finite_agent_payoff(model), sense=maximize)
    program.objective.deactivate()
    try:
        yield model._floor
    finally:
        program.objective.activate()
        for name in ("_agent", "_optimal", "_floor"):
            model.del_component(name)
        for entry, ceiling in ruinous:
            entry.setub(ceiling)
