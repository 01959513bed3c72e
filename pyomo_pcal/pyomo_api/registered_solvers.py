"""What the solvers that `factory` registers do with a model."""

import math
import time
from dataclasses import replace
from typing import Any

from pyomo.environ import Objective, Var, value

from ..dispatch.request import make_run
from ..dispatch.solve import solve
from ..errors import InputError, quote
from ..problem.numbers import parse_number
from ..problem.solution import Solution
from ..programs.actrec.record import record_of
from ..programs.common.base_model import problem_of
from ..programs.common.names import private
from ..programs.common.run import Run
from ..solvers.base import Outcome, Stop, active_objective, check_components
from ..solvers.duality import dual_bound
from ..solvers.ipopt import IpoptSolver
from .abstract_models import is_on_grid
from .changed_model import solve_as_it_stands
from .loading import derive_errors, load_predictor
from .origin import is_untouched, origin_of
from .results import results_of

_NUMBER_OPTIONS = ("gap", "time_limit", "delta")
_TEXT_OPTIONS = ("solver", "config", "favour", "grid")


def solve_registered(
    name: str,
    model: Any,
    options: dict[str, Any],
    *,
    tee: bool = False,
    timelimit: float | None = None,
    load_solutions: bool = True,
    **file_keywords: Any,
) -> Any:
    """`file_keywords` are Pyomo's for solvers that go through files, and mean nothing here."""
    options = {key: option for key, option in options.items() if option is not None}
    timelimit = options.pop("timelimit", timelimit)
    before = [(variable, variable.value) for variable in model.component_data_objects(Var)]
    model.pcal_solution = None
    try:
        if name == "pcal_ipopt":
            results = results_of(name, model, _solve_by_ipopt(model, options, tee, timelimit or math.inf))
        else:
            keywords = {"tee": tee or None, "time_limit": timelimit or None} | _keywords(options)
            results = _solve_by_method(name, model, keywords)
    finally:
        for variable, former in before:
            variable.set_value(former, skip_validation=True)
    if load_solutions and len(results.solution):
        model.solutions.load_from(results)
        results.solution.clear()
    return results


def _solve_by_ipopt(model: Any, options: dict[str, Any], tee: bool, time_limit: float) -> Outcome:
    if next(model.component_data_objects(Objective, active=True), None) is None:
        model.add_component(private("any_point"), Objective(expr=0))
    try:
        return IpoptSolver(options, tee).solve(model, time_limit=time_limit)
    finally:
        model.del_component(private("any_point"))


def _keywords(options: dict[str, Any]) -> dict[str, Any]:
    """Ours by name; the rest are for the solver underneath."""
    keywords = {key: options.pop(key) for key in _TEXT_OPTIONS if key in options}
    for key in (key for key in _NUMBER_OPTIONS if key in options):
        try:
            keywords[key] = parse_number(options[key])
        except ValueError:
            raise InputError(f"the option {key} is {quote(options[key])}, which is not a number") from None
        del options[key]
    return keywords | {"solver_options": options or None}


def _solve_by_method(name: str, model: Any, keywords: dict[str, Any]) -> Any:
    """The results are about the model. `pcal_solution` is about its instance, for which a grid proves nothing."""
    method = name.removeprefix("pcal_").replace("_", "-")
    is_actrec = origin_of(model).method == "actrec"
    is_exact = is_actrec and record_of(model).signals.is_per_action
    check_components(model)
    if is_untouched(model):
        started = time.monotonic()
        stated = {"budget": value(model.budget), "margin": problem_of(model).margin}
        solution = model.pcal_solution = solve(model.instance, method=method, **stated, **keywords)
        if not is_exact:  # Its variables cannot hold that predictor, so they get the model's own optimum.
            run = make_run(problem_of(model), **{key: keywords[key] for key in keywords.keys() - {"delta", "grid"}})
            run.deadline -= time.monotonic() - started
            if not is_actrec:
                return results_of(name, model, _solve_lp(model, run))
            solution = solve_as_it_stands(model, run)
        elif solution.found:
            load_predictor(model, solution.predictor)
    elif method != "actrec" or not is_actrec:
        raise InputError(f"the model has been changed, which the method {method} cannot honour; use a general solver")
    else:
        if misplaced := keywords.keys() & {"delta", "grid"}:
            raise InputError(f"{min(misplaced)} belongs to the method fptas")
        solution = solve_as_it_stands(model, make_run(problem_of(model), **keywords))
        model.pcal_solution = _without_proof(solution) if is_on_grid(model) else solution
    if solution.found:
        derive_errors(model)
    return results_of(name, model, _outcome(model, solution), is_approximate=solution.status == "approximate")


def _solve_lp(model: Any, run: Run) -> Outcome:
    outcome = run.solver("lp").solve(model, time_limit=run.time_left)
    return replace(outcome, bound=dual_bound(model, outcome.duals, lambda row: False) if outcome.duals else None)


def _without_proof(solution: Solution) -> Solution | None:
    return replace(solution, status="approximate", upper_bound=math.inf) if solution.found else None


def _outcome(model: Any, solution: Solution) -> Outcome:
    stop: Stop = "optimal" if solution.status == "approximate" else solution.status
    bound = -int(active_objective(model).sense) * solution.upper_bound
    return Outcome(stop, solution.found, bound=bound, message=f"payoff {solution.payoff:.10g}, bound {bound:.10g}")
