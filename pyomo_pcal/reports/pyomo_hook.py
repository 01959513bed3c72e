"""What a model file prints after `pyomo solve`, whose own results file may hold only the bounds."""

import sys
from typing import Any

from pyomo.environ import value

from ..errors import SolveError, printable
from ..problem.solution import Solution
from ..programs.actrec.filled import FilledModel
from ..programs.actrec.solver_point import feasible_point
from ..programs.common.base_model import problem_of
from ..programs.common.conclusion import conclude
from ..programs.common.incumbent import Incumbent
from ..programs.common.run import Run
from ..programs.twostep.models import PREDICTORS
from ..pyomo_api.origin import is_untouched, origin_of
from ..solvers.config import make_config
from ..solvers.lost_digits import restore_digits
from .solution import body

_CAUSES = {
    "infeasible": "found that no point meets all the model's constraints",
    "maxTimeLimit": "ran out of time",
    "maxIterations": "reached its limit on iterations",
}


def print_predictor(options: Any = None, instance: Any = None, results: Any = None) -> None:
    """Print a solved model's predictor, recomputed. A model file names this `pyomo_postprocess`.

    Args:
        options: Pyomo's, and not used.
        instance: The filled model.
        results: What the solver returned.
    """
    checked = getattr(instance, "pcal_solution", None)
    try:
        solution = checked or _solution_in(instance, results)
    except SolveError as error:
        text = printable(error)
    else:
        text = body(instance.instance, solution, {})
        if solution.found and getattr(instance, "note", None) and (checked is None or not is_untouched(instance)):
            text += f"\n\n{instance.note}"
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(f"\n{text.encode(encoding, 'backslashreplace').decode(encoding)}\n")


def _solution_in(model: Any, results: Any) -> Solution:
    condition = str(results.solver.termination_condition)
    if condition not in ("optimal", "locallyOptimal", "globallyOptimal"):
        cause = _CAUSES.get(condition, f"ended without an optimum (Pyomo's termination condition is '{condition}')")
        raise SolveError(f"There is no predictor: the solver {cause}. Try pyomo-pcal solve.")
    restore_digits(model)
    method, problem = origin_of(model).method, problem_of(model).with_budget(value(model.budget))
    is_restricted = not is_untouched(model) or problem.source.predictions is not None  # The repair would not see it.
    if method != "actrec":
        predictor = PREDICTORS[method](model)
    elif found := feasible_point(FilledModel(model, is_changed=is_restricted)):
        predictor = found[0]
    else:
        raise SolveError("The solver's point is not quite feasible; use --solver=pcal_actrec or pyomo-pcal solve.")
    best = Incumbent.of(problem, Run(make_config()), "the solver")
    best.predictor = predictor
    return conclude(problem, method, best, gap_is_planned=True)
