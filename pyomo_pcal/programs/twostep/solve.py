"""The methods twostep-plus, fptas and twostep."""

from ...errors import InputError
from ...problem.problem import Problem
from ..common.incumbent import Incumbent
from ..common.run import Run
from ..reductions.constants import WithoutConstants
from .contraction_model import require_event_independence
from .favour import favour_agent
from .guarantee import describe_grid
from .master import Master
from .mean_grid import fptas_grid, require_binary_outcome
from .optimum import find_optimum


def solve_two_step(problem: Problem, run: Run, method: str, grid: str | None) -> Incumbent:
    require_binary_outcome(problem)
    if method == "twostep":
        require_event_independence(problem)
    if method == "fptas" and run.favour_agent:
        raise InputError("fptas does not find the principal's optima, so it cannot choose among them; use twostep-plus")
    points = fptas_grid(problem, "continued" if grid is None else grid) if method == "fptas" else None
    reduction = WithoutConstants.apply(problem)
    master = Master(reduction.problem, run, by_pair=method != "twostep", grid=points)
    best, plan = find_optimum(master)
    if run.favour_agent and plan is not None:
        favour_agent(master, plan, best)
    reduction.invert(best)
    if points is not None:
        describe_grid(points, best)
    return best
