"""When the search on knots applies, the solve, and the solve on given predictions."""

import copy
import time

import numpy as np

from ...problem.groups import limited
from ...problem.instance import Instance
from ...problem.knots import Knots
from ..actrec.extensions import Blueprint
from ..actrec.program import Program
from ..actrec.solve import solve_program
from ..clustering.solve import why_direct
from ..common.incumbent import Incumbent
from ..common.run import Run
from .relaxation import group_prices
from .search import KnotSearch
from .ties import break_ties_on_knots
from .totals import Totals

_FEW_FIXED_ENTRIES = 10_000  # events × predictions
_FINISHING = 4  # What follows the search takes about so many times as long as setting it up: passes over the events.


def why_not_on_knots(instance: Instance, run: Run) -> str | None:
    if run.deterministic:
        return "a straddle or a cluster is not deterministic"
    if run.predictions is not None and len(instance.prior) * len(run.predictions) <= _FEW_FIXED_ENTRIES:
        return "the direct model is quick enough on so few events and predictions"
    return None if limited(instance.groups) and run.predictions is None else why_direct(instance, run)


def solve_on_knots(instance: Instance, run: Run, blueprint: Blueprint, totals: Totals) -> Incumbent:
    began, hurried = time.monotonic(), copy.copy(run)
    net, constant = (instance, 0.0) if run.extensions else instance._without_constants()  # They may use the payoff.
    search = KnotSearch(net, hurried, blueprint, totals)
    hurried.deadline -= min(_FINISHING * (time.monotonic() - began), run.time_left / 2)
    search.close_gap()
    break_ties_on_knots(search)
    best, prices = search.finish(), search.prices
    best.run, best.group_prices = run, (prices.certificate.prices * prices.atoms.masses)[1:]
    if not run.extensions:
        best.restore_constants(instance, constant)
    if (
        instance.groups
        and best.predictor
        and not (totals.has_rows or best.has_own_objective)
        and run.predictions is None
    ):
        best.details["group_certificate"] = prices.certificate.record(instance)
    return best


def solve_on_predictions(instance: Instance, run: Run, blueprint: Blueprint) -> Incumbent:
    """The direct model, in which every event may send each of the run's predictions."""
    knots = Knots.fixed(instance, run.predictions)
    model = blueprint.fill(instance, knots.signals(np.ones((len(instance.prior), len(knots)), bool)))
    program = Program(model, run, is_changed=True)
    best = solve_program(program)
    best.group_prices = group_prices(program, knots)
    return best
