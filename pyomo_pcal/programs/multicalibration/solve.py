"""When the search on knots applies, the solve, and the solve on given predictions."""

import copy
import math
import time
from dataclasses import replace

from ...problem.group_certificate import stored_key
from ...problem.knots import Knots
from ...problem.problem import Problem
from ..actrec.extensions import Blueprint
from ..actrec.program import Program
from ..actrec.solve import solve_program
from ..clustering.solve import why_direct
from ..clustering.totals import Totals
from ..common.incumbent import Incumbent
from ..common.run import Run
from ..reductions.constants import WithoutConstants
from .duals import group_prices
from .search import KnotSearch
from .start import FEW_PREDICTIONS
from .ties import break_ties_on_knots

_FEW_FIXED_ENTRIES = 10_000  # events × predictions
# Setting the search up and finishing it are both passes over the events. Finishing takes about so many times as long.
_FINISHING_TIME = 4


def why_not_on_knots(problem: Problem, run: Run) -> str | None:
    if run.deterministic:
        return "a straddle or a cluster is not deterministic"
    if run.predictions is not None and len(problem.prior) * len(run.predictions) <= _FEW_FIXED_ENTRIES:
        return "the direct model is quick enough on so few events and predictions"
    if run.predictions is None and not problem.has_plain_certificate:
        return None
    if run.predictions is not None and len(run.predictions) > FEW_PREDICTIONS and not run.direct:
        return None
    return why_direct(problem, run)


def solve_on_knots(problem: Problem, run: Run, blueprint: Blueprint, totals: Totals) -> Incumbent:
    began = time.monotonic()
    search_run = copy.copy(run)  # It gets an earlier deadline, to leave time for finishing.
    reduction = None if run.extensions else WithoutConstants.apply(problem)  # Extensions may use the payoff.
    search = KnotSearch(reduction.problem if reduction else problem, search_run, blueprint, totals)
    search_run.deadline -= min(_FINISHING_TIME * (time.monotonic() - began), run.time_left / 2)
    search.close_gap()
    break_ties_on_knots(search)

    best = search.finish()
    best.run, best.group_prices = run, search.duals.budget_prices[1:]
    best.cost_prices = search.duals.certificate.cost_prices
    if reduction:
        reduction.invert(best)
    is_certificate_enough = not (totals.has_rows or best.has_own_objective) and run.predictions is None
    if (problem.group_members or problem.cost_limits) and best.predictor and is_certificate_enough:
        certificate = search.prices.certificate
        if math.isinf(problem.norm):  # The bound has no prices at this norm, and so a guess has none.
            certificate = replace(certificate, prices=search.duals.certificate.prices)
        best.details[stored_key(problem)] = certificate.record(problem)
    return best


def solve_on_predictions(problem: Problem, run: Run, blueprint: Blueprint) -> Incumbent:
    """The direct model, in which every event may send each of the run's predictions."""
    knots = Knots.fixed(problem, run.predictions)
    model = blueprint.fill(problem, knots.signals(knots.open_to(problem)))
    program = Program(model, run, is_changed=True)
    best = solve_program(program)
    best.group_prices = group_prices(program, knots)
    return best
