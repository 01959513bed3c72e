"""What a solution says about its safeguards: their certificate and prices, or else the best that can be had."""

import math
from dataclasses import replace
from typing import Any

from ..errors import SolveError, collected_warnings
from ..problem.constraints.cost_limit import CostLimit
from ..problem.cost_prices import from_kinds
from ..problem.group_certificate import GroupCertificate, stored_key
from ..problem.problem import Problem
from ..problem.spaces.refusals import why_refused
from ..programs.common.incumbent import Incumbent
from ..programs.common.run import Run
from .routes import Request

_PRECISION = 1e-4  # of the best limit, as a share of it
_MOST_BISECTIONS = 30
_ANY_PREDICTOR = 0.5  # A gap so wide that the first feasible predictor will mostly do.


def add_safeguards(problem: Problem, best: Incumbent) -> None:
    """Add the detail `safeguards`, which has a record for each kind of cost limit."""
    if not problem.cost_limits:
        return
    if best.certificate is not None:
        best.cost_prices = from_kinds(problem, best.certificate.cost_prices)
        if not why_refused("knots", problem.space.named_outcomes):
            best.details[stored_key(problem)] = GroupCertificate.plain(problem, best.certificate).record(problem)
            best.certificate = None
    on_all_events = [limit for limit in problem.cost_limits if limit.scope == 0]
    best.details["safeguards"] = [_record(problem, best, limit) for limit in on_all_events]


def _record(problem: Problem, best: Incumbent, limit: CostLimit) -> dict[str, Any]:
    record: dict[str, Any] = {"name": limit.kind, "limit": limit.stated(problem, limit.limit)}
    if best.predictor is not None:
        return record | {"price": _price(problem, best, limit)}
    if best.stop == "infeasible":
        attainable = _least_attainable(problem, best.run, limit)
        record["attainable"] = None if attainable is None else limit.stated(problem, attainable)
    return record


def _price(problem: Problem, best: Incumbent, limit: CostLimit) -> float | None:
    """What the objective gains when the limit, as the user states it, is eased by one unit in every scope."""
    if best.cost_prices is None:
        return None
    priced = zip(problem.cost_limits, best.cost_prices.tolist(), strict=True)
    per_cost = sum(problem.scope_masses.item(own.scope) * price for own, price in priced if own.kind == limit.kind)
    return per_cost / abs(limit.stated(problem, 1.0) - limit.stated(problem, 0.0))


def _least_attainable(problem: Problem, run: Run, limit: CostLimit) -> float | None:
    """By bisection, the least limit of this kind that a predictor is found to keep, along with everything else.

    None if there is no predictor even without it.
    """
    rough = run.for_side_step(_ANY_PREDICTOR)
    own = [other for other in problem.cost_limits if other.kind == limit.kind]
    others = [other for other in problem.cost_limits if other.kind != limit.kind]

    def reached(eased: list[CostLimit]) -> float | None:
        try:
            with collected_warnings():
                predictor = Request(problem.with_cost_limits([*eased, *others]), rough).solve().predictor
        except SolveError:
            return None
        return None if predictor is None else max(each.value(problem, predictor) for each in own)

    too_tight, enough = limit.limit, reached([])
    if enough is not None and math.isinf(enough):  # Any finite limit rules out the entries that cost ∞.
        enough = reached([replace(each, limit=1e6 * limit.typical_cost(problem)) for each in own])
    if enough is None:
        return None
    for _ in range(_MOST_BISECTIONS):
        if enough - too_tight <= _PRECISION * enough or rough.time_left <= 0:
            break
        middle = (too_tight + enough) / 2
        found = reached([replace(each, limit=middle) for each in own])
        too_tight, enough = (middle, enough) if found is None else (too_tight, found)
    return enough
