"""What the solvers that `factory` registers do with a model."""

import math
import time
from dataclasses import replace
from typing import Any

from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.environ import Constraint, Objective, value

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
from ..solvers.numbers_check import check_numbers
from ..solvers.thorough_ipopt import ThoroughIpopt
from .abstract_models import is_on_grid
from .changed_model import solve_as_it_stands
from .keywords import Call
from .loading import derive_errors, load_predictor
from .origin import is_untouched, origin_of
from .results import results_of, variables_of

_NUMBER_OPTIONS = ("gap", "delta")
_TEXT_OPTIONS = ("solver", "config", "favour", "grid")


def solve_registered(name: str, model: Any, call: Call) -> Any:
    """`model` may be a Block, for Ipopt."""
    before = [(variable, variable.value) for variable in variables_of(model)]
    wants_duals = call.asks_for_duals or "dual" in dict(active_import_suffix_generator(model))
    model.pcal_solution = None
    try:
        with call.logging():
            if name == "pcal_ipopt":
                outcome, is_approximate = _solve_by_ipopt(model, call), False
            else:
                outcome, is_approximate = _solve_by_method(name, model, call, wants_duals)
        results = results_of(name, model, outcome if wants_duals else replace(outcome, duals={}), is_approximate)
    finally:
        for variable, former in before:
            variable.set_value(former, skip_validation=True)
    if not hasattr(model, "solutions"):  # A Block has none until it is solved.
        model.solutions = ModelSolutions(model)
    if call.load_solutions and len(results.solution):
        model.solutions.load_from(results)
        results.solution.clear()
    return results


def _solve_by_ipopt(model: Any, call: Call) -> Outcome:
    check_numbers(model.component_data_objects((Constraint, Objective), active=True))
    if next(model.component_data_objects(Objective, active=True), None) is None:
        model.add_component(private("any_point"), Objective(expr=0))
    try:
        return ThoroughIpopt(call.options, call.wants_log).solve(model, time_limit=call.time_limit)
    finally:
        model.del_component(private("any_point"))


def _keywords(call: Call) -> dict[str, Any]:
    """Ours by name; the rest are for the solver underneath."""
    options = dict(call.options)
    keywords = {key: options.pop(key) for key in _TEXT_OPTIONS if key in options}
    keywords |= {"tee": call.wants_log or None, "time_limit": call.time_limit if call.time_limit < math.inf else None}
    for key in (key for key in _NUMBER_OPTIONS if key in options):
        try:
            keywords[key] = parse_number(options[key])
        except ValueError:
            raise InputError(f"the option {key} is {quote(options[key])}, which is not a number") from None
        del options[key]
    return keywords | {"solver_options": options or None}


def _solve_by_method(name: str, model: Any, call: Call, wants_duals: bool) -> tuple[Outcome, bool]:
    """The outcome, and whether it is only approximate.

    It is about the model. `pcal_solution` is about its instance, for which a grid proves nothing.
    """
    method, keywords = name.removeprefix("pcal_").replace("_", "-"), _keywords(call)
    is_actrec = origin_of(model).method == "actrec"
    duals: dict[Any, float] = {}
    check_components(model)
    if is_untouched(model):
        started = time.monotonic()
        stated = {"budget": value(model.budget), "margin": problem_of(model).margin}
        solution = model.pcal_solution = solve(model.instance, method=method, **stated, **keywords)
        run = make_run(problem_of(model), **{key: keywords[key] for key in keywords.keys() - {"delta", "grid"}})
        run.deadline -= time.monotonic() - started
        # Where the variables cannot hold that predictor, they get the model's own optimum.
        if not is_actrec:
            return _solve_lp(model, run), False
        if not record_of(model).signals.is_per_action:
            solution, duals = solve_as_it_stands(model, run)
        elif solution.found:
            duals = solve_as_it_stands(model, run)[1] if wants_duals and solution.status == "optimal" else {}
            load_predictor(model, solution.predictor)
    elif method != "actrec" or not is_actrec:
        raise InputError(f"the model has been changed, which the method {method} cannot honour; use a general solver")
    else:
        if misplaced := keywords.keys() & {"delta", "grid"}:
            raise InputError(f"{min(misplaced)} belongs to the method fptas")
        solution, duals = solve_as_it_stands(model, make_run(problem_of(model), **keywords))
        model.pcal_solution = _without_proof(solution) if is_on_grid(model) else solution
    if solution.found:
        derive_errors(model)
    return replace(_outcome(model, solution), duals=duals), solution.status == "approximate"


def _solve_lp(model: Any, run: Run) -> Outcome:
    outcome = run.solver("lp").solve(model, time_limit=run.time_left)
    return replace(outcome, bound=dual_bound(model, outcome.duals, lambda row: False) if outcome.duals else None)


def _without_proof(solution: Solution) -> Solution | None:
    return replace(solution, status="approximate", upper_bound=math.inf) if solution.found else None


def _outcome(model: Any, solution: Solution) -> Outcome:
    stop: Stop = "optimal" if solution.status == "approximate" else solution.status
    bound = -int(active_objective(model).sense) * solution.upper_bound
    return Outcome(stop, solution.found, bound=bound, message=f"payoff {solution.payoff:.10g}, bound {bound:.10g}")
