"""Among the principal's optima, find the best for the agent."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.environ import Constraint, Objective, Param, Reals, maximize

from ...errors import warn
from ...problem.measures import measure
from ..common.incumbent import CONCESSIONS, Incumbent
from .attempts import attempts
from .expressions import finite_agent_payoff, forbid_ruin
from .program import Program


def favour_agent(program: Program, best: Incumbent) -> None:
    """Swap the incumbent's predictor for the agent's favourite among those that this model rates as highly."""
    if best.predictor is None:
        return
    instance, least = program.instance, best.least_value
    before: Any = measure(instance, best.predictor).agent_payoff
    with _agent_as_objective(program) as floor:
        for concession in CONCESSIONS:
            floor.set_value((best.value - program.net.constant - best.round_off / 4) / program.scale - concession)
            for _, found in attempts(program, program.run.gap / 10):
                if found and found[1] >= least:
                    if measure(instance, found[0]).agent_payoff >= before:
                        best.predictor, best.value = found
                    return
    if before > -np.inf:  # Otherwise every optimum gives the agent −∞, and there is nothing to choose.
        warn("could not break ties in the agent's favour; his payoff is that of one optimum")


@contextmanager
def _agent_as_objective(program: Program) -> Iterator[Any]:
    """Maximise the agent's payoff, kept finite, over a floor on the objective. Yields the floor."""
    model = program.model
    ruinous = forbid_ruin(model)
    model._floor = Param(within=Reals, mutable=True, initialize=0.0)
    model._optimal = Constraint(expr=program.net.expression / program.scale >= model._floor)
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
