"""When the search on knots applies, the solve, and the solve on given predictions."""

import copy
import time

import numpy as np

from ...problem.knots import Knots
from ...problem.problem import Problem
from ..actrec.extensions import Blueprint
from ..actrec.program import Program
from ..actrec.solve import solve_program
from ..clustering.solve import why_direct
from ..common.incumbent import Incumbent
from ..common.run import Run
from ..reductions.constants import WithoutConstants
from .relaxation import group_prices
from .search import KnotSearch
from .ties import break_ties_on_knots
from .totals import Totals

_FEW_FIXED_ENTRIES = 10_000  # events × predictions
_FINISHING = 4  # What follows the search takes about so many times as long as setting it up: passes over the events.


def why_not_on_knots(problem: Problem, run: Run) -> str | None:
    if run.deterministic:
        return "a straddle or a cluster is not deterministic"
    if run.predictions is not None and len(problem.prior) * len(run.predictions) <= _FEW_FIXED_ENTRIES:
        return "the direct model is quick enough on so few events and predictions"
    return None if problem.has_group_limits and run.predictions is None else why_direct(problem, run)


def solve_on_knots(problem: Problem, run: Run, blueprint: Blueprint, totals: Totals) -> Incumbent:
    began, hurried = time.monotonic(), copy.copy(run)
    reduction = None if run.extensions else WithoutConstants.apply(problem)  # Extensions may use the payoff.
    search = KnotSearch(reduction.problem if reduction else problem, hurried, blueprint, totals)
    hurried.deadline -= min(_FINISHING * (time.monotonic() - began), run.time_left / 2)
    search.close_gap()
    break_ties_on_knots(search)
    best, prices = search.finish(), search.prices
    best.run, best.group_prices = run, (prices.certificate.prices * prices.atoms.masses)[1:]
    if reduction:
        reduction.invert(best)
    if (
        problem.group_members
        and best.predictor
        and not (totals.has_rows or best.has_own_objective)
        and run.predictions is None
    ):
        best.details["group_certificate"] = prices.certificate.record(problem)
    return best


def solve_on_predictions(problem: Problem, run: Run, blueprint: Blueprint) -> Incumbent:
    """The direct model, in which every event may send each of the run's predictions."""
    knots = Knots.fixed(problem, run.predictions)
    model = blueprint.fill(problem, knots.signals(np.ones((len(problem.prior), len(knots)), bool)))
    program = Program(model, run, is_changed=True)
    best = solve_program(program)
    best.group_prices = group_prices(program, knots)
    return best
