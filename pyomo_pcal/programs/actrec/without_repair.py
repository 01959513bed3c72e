"""Solve a model whose answer may not be repaired: with a margin, integers, groups or users' own rows.

A point that is over budget is cut off, or the budgets are tightened a little and the model solved again.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.environ import ConstraintList, value

from ...problem.measures import payoff
from ...problem.predictor import Predictor
from ...problem.repair import repaired
from ...solvers.base import Outcome
from ...solvers.duality import dual_bound
from ..common.incumbent import Result
from ..common.sums import weighted_sum
from .program import Program
from .solver_point import feasible_point, is_allowed, planned_predictor
from .with_repair import MOST_ROUNDS, fall_back

_MOST_TIGHTENING = 0.02
_MOST_MILPS = 1000


def solve_constrained(program: Program) -> Result:
    result, run = program.new_result(), program.run
    aim = 0.2 * run.gap * program.scale
    for round_number, (outcome, found) in enumerate(attempts(program, run.gap / 10), 1):
        is_true_model = value(program.model.allowance) == 1
        result.solver = program.solver.name
        result.note(outcome)
        if outcome.stop == "infeasible" and not is_true_model:
            result.stop, result.reason = "failed", "the constraints leave no room for round-off"
        if found:
            result.offer(*found)
        elif outcome.has_point and program.is_integer and not program.is_extended and not program.instance.margin:
            _offer_rounded_down(program, result)
        if is_true_model:
            prove(program, outcome, result, aim)
        run.report(round_number, result.gap)
        if result.gap <= aim:
            break
    if result.predictor and result.gap > run.gap * program.scale and program.is_extended:
        _prove_again(program, result)
    if result.gap > aim and program.is_nonlinear and result.stop == "optimal":
        result.reason = "the extension is not known to be convex; if it is, set model.is_convex = True"
    if result.stop == "time_limit" and not run.extensions:
        fall_back(program, result)
    if program.is_extended or program.is_integer:
        result.certificate = None
    return result


def attempts(program: Program, accuracy: float) -> Iterator[tuple[Outcome, tuple[Predictor, float] | None]]:
    """Each solve's outcome and feasible point, until one is both feasible and this accurate, or none can be."""
    for _ in range(_MOST_MILPS if program.is_integer else MOST_ROUNDS):
        outcome = program.optimise(accuracy * program.scale)
        found = feasible_point(program) if outcome.has_point else None
        yield outcome, found
        if outcome.stop != "optimal":
            if not program.switch_to_lps():
                return
        elif found:
            if program.is_integer or not program.refine(accuracy):
                return
        elif program.is_integer and _exclude(program):
            program.refine()
        elif not (program.refine(max(accuracy, 1 - value(program.model.allowance)) / 2) or _tighten(program, accuracy)):
            return


def relax(program: Program, accuracy: float, result: Result) -> bool:
    """Solve the model for its bound alone. False if that leaves no point to go on from."""
    for _ in range(MOST_ROUNDS):
        outcome = program.optimise(accuracy * program.scale)
        if outcome.stop != "optimal" or not program.refine(accuracy):
            break
    result.note(outcome)
    prove(program, outcome, result)
    return outcome.has_point and outcome.stop != "time_limit"


def _prove_again(program: Program, result: Result) -> None:
    """On a copy, so that the program keeps its solver and its point."""
    if program.solver.nonlinear and not program.is_nonlinear:
        copy = Program(program.model.clone(), program.run, program.solver)
        copy.set_budget(program.instance.budget)
        copy.prove_by_simplex(result)
        relax(copy, program.run.gap / 10, result)


def prove(program: Program, outcome: Outcome, result: Result, aim: float = 0.0) -> None:
    """Add the bound that this solve of the untightened model gives."""
    sense = int(program.objective.sense)
    if program.is_integer:
        if outcome.bound is not None and math.isfinite(outcome.bound):
            result.prove(-sense * outcome.bound)
    elif outcome.has_point and program.is_extended:
        result.prove(-sense * dual_bound(program.model, outcome.duals, lambda row: _is_convex(program, row)))
    elif outcome.has_point:
        certificate, bound = program.certify(outcome, result.value + aim)
        result.prove(bound, certificate)


def _is_convex(program: Program, row: Any) -> bool:
    is_cone = row is not None and row.parent_block().parent_component() is program.model.errors
    return is_cone or program.is_declared_convex


def _tighten(program: Program, accuracy: float) -> bool:
    tightening = max(accuracy, 4 * (1 - value(program.model.allowance)))
    if tightening > max(_MOST_TIGHTENING, 4 * accuracy):
        return False
    program.model.allowance.set_value(1 - min(tightening, 0.5))
    return tightening < 0.5


def _exclude(program: Program) -> bool:
    """Forbid the current choice of one signal per event, if it is over budget."""
    model, chosen = program.model, program.probabilities()
    if not program.run.deterministic or is_allowed(program, planned_predictor(program, chosen)):
        return False
    if model.component("_excluded") is None:
        model._excluded = ConstraintList()
    live = chosen * (program.instance.prior[program.signals.event] > 0)
    model._excluded.add(weighted_sum(live, model.entries) <= live.sum() - 1)
    return True


def _offer_rounded_down(program: Program, result: Result) -> None:
    """An integer point just over budget, with whole events told the truth: worth having if time runs out."""
    instance, signals = program.instance, program.signals
    sent = np.flatnonzero(program.probabilities())
    event = signals.event[sent]
    predictor = repaired(instance, event, signals.action[signals.signal[sent]], instance.prior[event], whole=True)
    if is_allowed(program, predictor):
        result.offer(predictor, payoff(instance, predictor))
