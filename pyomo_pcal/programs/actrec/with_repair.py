"""Solve P-ActRec as the paper has it: no margin, groups, integers or added rows, so repair is allowed."""

import numpy as np

from ...problem.certificate import upper_bound
from ...problem.measures import payoff
from ...problem.predictor import Predictor
from ...problem.recovery import truthful, within_budget
from ...problem.unmixing import purified
from ..common.incumbent import Result
from .dual_certificate import slack_certificate
from .program import Program

MOST_ROUNDS = 60
_TINY_BUDGET = 1e-7


def recover(program: Program) -> Predictor:
    signals = program.signals
    return within_budget(program.instance, signals.event, signals.action[signals.signal], program.probabilities())


def solve_plain(program: Program) -> Result:
    instance, run = program.instance, program.run
    result = program.new_result()
    for round_number in range(1, MOST_ROUNDS + 1):
        outcome = program.optimise()
        result.note(outcome)
        if outcome.has_point:
            predictor = recover(program)
            result.offer(predictor, payoff(instance, predictor))
            # A payoff that is small because it comes from a rare event deserves as many digits as any other.
            aim = 0.2 * run.gap * float(np.clip(abs(result.value), 1e-4 * instance.scale, instance.scale))
            certificate, bound = program.certify(outcome, result.value + aim)
            result.prove(bound, certificate)
            run.report(round_number, result.gap)
            if result.gap <= aim:
                break
            if outcome.stop == "optimal" and program.refine():
                continue
        if result.gap <= run.tolerance(instance) or not program.switch_to_lps():
            break
        result.solver = program.solver.name
    if not result.gap <= run.tolerance(instance):
        fall_back(program, result)
    if result.predictor and program.solver.nonlinear:
        result.predictor = purified(instance, result.predictor)
    return result


def flatten_slopes(program: Program, result: Result) -> None:
    """At budget 0 any steep enough slopes prove optimality. Those of a tiny budget tell what it is worth."""
    program.set_budget(_TINY_BUDGET)
    outcome = program.optimise()
    program.set_budget(0.0)
    if outcome.stop == "optimal":
        certificate, bound = program.certify(outcome)
        if bound <= result.bound + 1e-3 * program.run.tolerance(program.instance):
            result.bound, result.certificate = bound, certificate


def fall_back(program: Program, result: Result) -> None:
    """What can be had with no solver: the truth, and the bound that ignores calibration."""
    instance = program.instance
    if (predictor := truthful(instance)) is not None and (result.predictor or result.stop == "time_limit"):
        result.offer(predictor, payoff(instance, predictor))
    if result.stop == "infeasible":
        result.stop = "failed"  # The truth is always feasible here.
    flat = slack_certificate(instance)
    result.prove(upper_bound(instance, flat), flat)
