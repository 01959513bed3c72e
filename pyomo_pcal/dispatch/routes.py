"""The one place that chooses how a request is solved: the first route with no reason against it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..errors import warn
from ..problem.groups import limited
from ..problem.instance import Instance
from ..programs.actrec.extensions import Blueprint
from ..programs.actrec.program import Program
from ..programs.actrec.record import record_of
from ..programs.actrec.solve import solve_program
from ..programs.clustering.solve import solve_clustered, why_not_clustered
from ..programs.common.incumbent import Incumbent
from ..programs.common.run import Run
from ..programs.multicalibration.solve import solve_on_grid
from ..programs.twostep.solve import solve_two_step

_HUGE_MODEL = 300_000  # events × actions


@dataclass(eq=False)
class Request:
    instance: Instance
    run: Run
    method: str = "actrec"
    grid: str | None = None

    @cached_property
    def blueprint(self) -> Blueprint:
        return Blueprint(self.run.extensions, deterministic=self.run.deterministic)

    @cached_property
    def model(self) -> Any:
        """P-ActRec on every event, with one signal per action. Only this shows what an extension has added."""
        if (size := len(self.instance.prior) * len(self.instance.intervals.usable)) > _HUGE_MODEL:
            warn(f"building the direct model, with {size:,} variables, may take minutes and gigabytes; pool events")
        return self.blueprint.fill(self.instance)

    @property
    def route(self) -> "Route":
        return next(route for route in ROUTES if route.why_not(self) is None)

    def solve(self) -> Incumbent:
        return self.route.solve(self)


class Route(NamedTuple):
    why_not: Callable[[Request], str | None]
    solve: Callable[[Request], Incumbent]


def _why_not_grid(request: Request) -> str | None:
    may_limit_some = request.run.extensions or limited(request.instance.groups)
    has_subsets = may_limit_some and record_of(request.model).subsets
    return None if has_subsets else "only the error among all events matters, so one signal per action is enough"


NO_ACTION = Route(
    lambda r: "the agent can take some action" if len(r.instance.intervals.usable) else None,
    lambda r: Incumbent(r.run, "none", 1.0, stop="infeasible"),
)
TWO_STEP = Route(
    lambda r: "the method is actrec" if r.method == "actrec" else None,
    lambda r: solve_two_step(r.instance, r.run, r.method, r.grid),
)
CLUSTERS = Route(lambda r: why_not_clustered(r.instance, r.run), lambda r: solve_clustered(r.instance, r.run))
GRID = Route(_why_not_grid, lambda r: solve_on_grid(Program(r.model, r.run), r.blueprint))
DIRECT = Route(lambda r: None, lambda r: solve_program(Program(r.model, r.run)))
ROUTES = (NO_ACTION, TWO_STEP, CLUSTERS, GRID, DIRECT)
