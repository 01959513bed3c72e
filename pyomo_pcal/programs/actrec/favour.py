"""Choose among the principal's optima: for the agent if that was asked, and then for the least error."""

from typing import Any

import numpy as np

from ...errors import warn
from ...problem.measures import measure
from ..common.incumbent import CONCESSIONS, Incumbent
from .expressions import finite_agent_payoff
from .least_error import has_free_budget, lessen_error
from .program import Program
from .second_objective import SecondObjective


def break_ties(program: Program, best: Incumbent) -> None:
    """Swap the incumbent's predictor for the best of those that this solved model rates as highly.

    The run's `favour_agent` and `least_error` say what is best. The bound and the certificate stay as they are.
    """
    if best.predictor is None:
        return
    least = best.least_value
    may_waste = program.run.least_error and has_free_budget(program, best)
    if program.run.favour_agent:
        favour_agent(program, best)
    if may_waste:
        lessen_error(program, best, max(least, best.value - best.aim))


def favour_agent(program: Program, best: Incumbent) -> None:
    if best.predictor is None:
        return
    second = SecondObjective(program, best)
    loss = -finite_agent_payoff(program.model)
    before: Any = measure(program.problem, best.predictor).agent_payoff
    with program.on_simplex(), second.in_place():
        second.forbid_minus_infinity()
        for concession in CONCESSIONS:
            if found := second.minimise(loss, concession, best.least_value):
                if measure(program.problem, found[0]).agent_payoff >= before:
                    second.accept(found)
                return
    if before > -np.inf:  # Otherwise every optimum gives the agent −∞, and there is nothing to choose.
        warn("could not break ties in the agent's favour; the agent's payoff is that of one optimum")
