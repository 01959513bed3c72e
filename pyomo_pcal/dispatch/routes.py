"""The one place that chooses how a request is solved: the first route with no reason against it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..errors import collected_warnings, warn
from ..problem.knots import Knots, listed_signals
from ..problem.problem import Problem
from ..problem.signal_figures import error_among
from ..problem.spaces.refusals import why_refused
from ..programs.actrec.extensions import Blueprint
from ..programs.actrec.least_error import NO_ERROR
from ..programs.actrec.program import Program
from ..programs.actrec.record import record_of
from ..programs.actrec.solve import solve_program
from ..programs.clustering.solve import solve_clustered, why_not_clustered
from ..programs.clustering.totals import Totals
from ..programs.common.incumbent import Incumbent
from ..programs.common.run import Run
from ..programs.multicalibration.grid import solve_on_grid
from ..programs.multicalibration.solve import solve_on_knots, solve_on_predictions, why_not_on_knots
from ..programs.twostep.solve import solve_two_step
from .truth_fallback import offer_truth_if_allowed

_NOT_ON_TOTALS = "an extension needs more than linear rows on totals"
_HUGE_MODEL = 300_000  # events × actions


@dataclass(eq=False)
class Request:
    problem: Problem
    run: Run
    method: str = "actrec"
    grid: str | None = None

    @cached_property
    def blueprint(self) -> Blueprint:
        return Blueprint(self.run.extensions, deterministic=self.run.deterministic)

    @cached_property
    def totals(self) -> Any:
        """The extensions' Totals, or None if they need more."""
        return Totals.of(self.problem, self.blueprint)

    @cached_property
    def model(self) -> Any:
        """P-ActRec on every event, with one signal per action or listed prediction. It shows what extensions add."""
        if (size := len(self.problem.prior) * len(self.problem.intervals.usable)) > _HUGE_MODEL:
            warn(f"building the direct model, with {size:,} variables, may take minutes and gigabytes; pool events")
        listed = self.run.predictions
        return self.blueprint.fill(self.problem, None if listed is None else listed_signals(self.problem, listed))

    @property
    def route(self) -> "Route":
        return next(route for route in ROUTES if route.why_not(self) is None)

    def solve(self) -> Incumbent:
        best = self.route.solve(self)
        offer_truth_if_allowed(self.problem, best)
        return best


class Route(NamedTuple):
    why_not: Callable[[Request], str | None]
    solve: Callable[[Request], Incumbent]


def _why_some_action(request: Request) -> str | None:
    problem, predictions = request.problem, request.run.predictions
    offered = problem.intervals.usable if predictions is None else Knots.fixed(problem, predictions)
    return "the agent can take some action" if len(offered) else None


def _why_not_clusters(request: Request) -> str | None:
    reason = why_not_clustered(request.problem, request.run)
    return reason or (_NOT_ON_TOTALS if request.run.extensions and not request.totals else None)


def _solve_on_clusters(request: Request) -> Incumbent:
    """This search has no phase I for an extension, so one that its clusters cannot meet goes on to the next route."""
    best = solve_clustered(request.problem, request.run, request.totals if request.run.extensions else None)
    if request.run.extensions and not best.is_optimal and best.stop != "time_limit":
        later = ROUTES[ROUTES.index(CLUSTERS) + 1 :]
        return next(route for route in later if route.why_not(request) is None).solve(request)
    return best


def _why_not_knots(request: Request) -> str | None:
    problem = request.problem
    reason = why_refused("knots", problem.space.named_outcomes) or why_not_on_knots(problem, request.run)
    return reason or (None if request.totals else _NOT_ON_TOTALS)


def _solve_on_knots(request: Request) -> Incumbent:
    """Listed predictions may fit a tiny budget only just, and the direct model is then the likelier to succeed."""
    problem, listed = request.problem, request.run.predictions
    best = solve_on_knots(problem, request.run, request.blueprint, request.totals)
    has_fallen_short = not best.is_optimal and best.stop not in ("time_limit", "infeasible")
    if listed is not None and has_fallen_short and len(problem.prior) * len(listed) <= _HUGE_MODEL:
        direct = FIXED.solve(request)
        if direct.is_optimal or best.predictor is None:
            return direct
    return best


def _why_not_grid(request: Request) -> str | None:
    may_limit_some = request.run.extensions or request.problem.has_group_limits
    has_subsets = may_limit_some and record_of(request.model).subsets
    return None if has_subsets else "only the error among all events matters, so one signal per action is enough"


def _solve_two_step(request: Request) -> Incumbent:
    """If the budget may have been spent for nothing, P-ActRec chooses among the predictors that earn as much."""
    problem, best = request.problem, solve_two_step(request.problem, request.run, request.method, request.grid)
    if best.predictor is None or (error := error_among(problem, best.predictor)) <= NO_ERROR:
        return best
    # A budget without a price leaves no event wanting another of the actions in use.
    if problem.prior @ problem.utility[:, best.predictor.actions].max(axis=1) <= best.value + best.tolerance:
        with collected_warnings():
            other = Request(problem, request.run).solve()
        is_tied = best.least_value <= other.value <= best.value + best.tolerance
        if other.predictor and is_tied and error_among(problem, other.predictor) < error:
            best.predictor, best.value = other.predictor, other.value
    return best


NO_ACTION = Route(_why_some_action, lambda r: Incumbent(r.run, "none", 1.0, stop="infeasible"))
TWO_STEP = Route(
    lambda r: "the method is actrec" if r.method == "actrec" else None,
    _solve_two_step,
)
CLUSTERS = Route(_why_not_clusters, _solve_on_clusters)
KNOTS = Route(_why_not_knots, _solve_on_knots)
FIXED = Route(
    lambda r: "any prediction is allowed" if r.run.predictions is None else None,
    lambda r: solve_on_predictions(r.problem, r.run, r.blueprint),
)
GRID = Route(_why_not_grid, lambda r: solve_on_grid(Program(r.model, r.run), r.blueprint))
DIRECT = Route(lambda r: None, lambda r: solve_program(Program(r.model, r.run)))
ROUTES = (NO_ACTION, TWO_STEP, CLUSTERS, KNOTS, FIXED, GRID, DIRECT)
