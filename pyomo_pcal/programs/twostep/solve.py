"""The methods twostep-plus, fptas and twostep."""

from ...errors import InputError
from ...problem.instance import Instance
from ..common.incumbent import Incumbent
from ..common.run import Run
from .contraction_model import require_event_independence
from .favour import favour_agent
from .grid import fptas_grid, require_theta
from .guarantee import describe_grid
from .master import Master
from .optimum import find_optimum


def solve_two_step(instance: Instance, run: Run, method: str, grid: str | None) -> Incumbent:
    require_theta(instance)
    if method == "twostep":
        require_event_independence(instance)
    if method == "fptas" and run.favour_agent:
        raise InputError("fptas does not find the principal's optima, so it cannot choose among them; use twostep-plus")
    points = fptas_grid(instance, "continued" if grid is None else grid) if method == "fptas" else None
    net, constant = instance._without_constants()
    master = Master(net, run, by_pair=method != "twostep", grid=points)
    best, plan = find_optimum(master)
    if run.favour_agent and plan is not None:
        favour_agent(master, plan, best)
    best.restore_constants(instance, constant)
    if points is not None:
        describe_grid(points, best)
    return best
