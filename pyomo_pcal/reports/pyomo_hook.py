"""What a model file prints after `pyomo solve`, whose own results file may hold only the bounds."""

import math
from typing import Any

from pyomo.environ import value

from ..errors import SolveError, printable
from ..problem.predictor import Predictor
from ..problem.solution import Solution
from ..programs.actrec.program import Program
from ..programs.actrec.solver_point import feasible_point
from ..programs.actrec.with_repair import recover
from ..programs.common.incumbent import Result, conclude
from ..programs.common.run import Run
from ..pyomo_api.abstract_models import is_untouched
from ..solvers.config import make_config
from ..solvers.lost_digits import sharpen
from .solution import body


def print_predictor(options: Any = None, instance: Any = None, results: Any = None) -> None:
    """Print a solved model's predictor, recomputed. A model file names this `pyomo_postprocess`.

    The arguments' names are Pyomo's: `instance` is the filled model.
    """
    checked = getattr(instance, "pcal_solution", None)
    try:
        print(f"\n{body(instance.instance, checked or _solution_in(instance, results), {})}\n")
    except SolveError as error:
        print(f"\n{printable(error)}\n")
    if getattr(instance, "note", None) and checked is None:
        print(f"{instance.note}\n")


def _solution_in(model: Any, results: Any) -> Solution:
    condition = str(results.solver.termination_condition)
    if condition not in ("optimal", "locallyOptimal", "globallyOptimal"):
        raise SolveError(f"There is no predictor: the solver stopped with {condition}.")
    sharpen(model)
    run = Run(make_config())
    if model.method == "actrec":
        predictor = _actrec_predictor(model, run)
    else:
        from ..programs.twostep.models import PREDICTORS

        predictor = PREDICTORS[model.method](model)
    instance = model.instance.replace(budget=value(model.budget))
    return conclude(instance, run, model.method, Result("the solver", predictor, bound=math.inf), gap_is_planned=True)


def _actrec_predictor(model: Any, run: Run) -> Predictor:
    program = Program(model, run)
    if is_untouched(model) and program.allows_repair:
        return recover(program)
    if (found := feasible_point(program)) is None:
        raise SolveError("The solver's point is not quite feasible; use --solver=pcal_actrec or pyomo-pcal solve.")
    return found[0]
