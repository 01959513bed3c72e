"""From a solver's duals to a proven bound: the certificate where it applies, and otherwise weak duality."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...problem.certificate import Certificate, slack_certificate, upper_bound
from ...problem.constraints.error_budget import MeanGap
from ...problem.cost_prices import by_kind
from ...problem.problem import Problem
from ...solvers.base import Outcome
from ...solvers.duality import dual_bound
from ...solvers.relaxation import relaxation_bound
from ..common.incumbent import Incumbent
from .program import MOST_SOLVES, Program
from .record import OVERALL
from .solver_point import has_whole_values

_GOLDEN = (math.sqrt(5) - 1) / 2


def prove(program: Program, outcome: Outcome, best: Incumbent) -> None:
    """Add the bound that this solve of the untightened model gives."""

    def is_convex(row: Any) -> bool:
        is_cone = row is not None and row.parent_block().parent_component() is program.model.errors
        return is_cone or program.is_declared_convex

    sense = int(program.objective.sense)
    if program.is_integer:
        if outcome.bound is not None:
            best.prove(-sense * outcome.bound)
            if outcome.stop == "optimal" and program.solver.options:
                best.reason = f"{program.solver.name} goes no further with the options given"
        elif outcome.has_point:
            best.prove(-sense * relaxation_bound(program.model, program.run.time_left))
            best.reason = f"{program.solver.name} gave no bound, so this is the LP relaxation's"
        if outcome.has_point and not has_whole_values(program):
            best.reason = f"{program.solver.name} left an integer variable at a fraction; check its options"
    elif outcome.has_point and program.is_extended:
        best.prove(-sense * dual_bound(program.model, outcome.duals, is_convex))
        best.cost_prices = program.record.cost_prices({row: -sense * dual for row, dual in outcome.duals.items()})
    elif outcome.has_point:
        certificate, bound = certify(program, outcome, best.value + best.aim)
        best.prove(bound, certificate)


def relax(program: Program, accuracy: float, best: Incumbent) -> bool:
    """Solve the model for its bound alone. False if that leaves no point to go on from."""
    for _ in range(MOST_SOLVES):
        outcome = program.optimise(accuracy * program.scale)
        if outcome.stop != "optimal" or not program.refine(accuracy):
            break
    best.note(outcome)
    prove(program, outcome, best)
    return outcome.has_point and outcome.stop != "time_limit"


def certify(
    program: Program, outcome: Outcome, good_enough: float = -math.inf, priced: Problem | None = None
) -> tuple[Certificate, float]:
    """The certificate in the duals, and its bound. Variations on them are tried until the bound is `good_enough`.

    The bound is for the program's problem, or for `priced`: the same with an extension priced into its utilities.
    """
    problem, signals, limit = priced or program.problem, program.signals, program.problem.error_budget
    price = max(sum(outcome.duals.get(row, 0.0) for row in program.model.calibration.values()), 0.0)
    # At norm 1, an unused action's dual may be needlessly steep.
    steepest = price if isinstance(limit, MeanGap) and price > 0 else None
    duals = program.record.rows.certificate_in(program.record.errors[OVERALL].block, outcome.duals, steepest)
    cost_prices = by_kind(problem, program.record.cost_prices(outcome.duals))
    duals = replace(duals, cost_prices=cost_prices)
    if limit.is_curved:
        price *= problem.norm / problem.budget  # The row is (ECE / ε)^t ≤ 1.
    else:
        joint = problem.prior[signals.event] * program.probabilities()
        masses = np.bincount(signals.entry_action, joint, len(problem.actions)).astype(float)
        price = limit.price(problem.space.sizes(duals.slopes), masses)

    tried = [_with_bound(problem, replace(duals, budget_price=price))]
    if tried[0][1] > good_enough or price < 1e-6 * problem.stake:  # A slack budget's duals are noise.
        tried.insert(0, _with_bound(problem, replace(slack_certificate(problem), cost_prices=cost_prices)))
    if limit.is_curved and duals.slopes.any() and min(bound for _, bound in tried) > good_enough:
        tried.append(_best_price(problem, duals))
    return min(tried, key=lambda pair: pair[1])


def _with_bound(problem: Problem, certificate: Certificate) -> tuple[Certificate, float]:
    return certificate, upper_bound(problem, certificate)


def _best_price(problem: Problem, duals: Certificate) -> tuple[Certificate, float]:
    """The bound is convex in γ, so a golden-section search on its logarithm finds the least."""

    def at(log_price: float) -> tuple[Certificate, float]:
        return _with_bound(problem, replace(duals, budget_price=math.exp(log_price)))

    high = math.log(problem.space.sizes(duals.slopes).max()) + 1
    low = high - 30
    for _ in range(50):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        low, high = (low, right) if at(left)[1] < at(right)[1] else (left, high)
    return at(high)
