"""Solve a P-ActRec model that has one signal per action."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial

import numpy as np

from ...problem.signal_figures import payoff
from ..common.incumbent import Incumbent
from ..recovery.repair import repaired
from ..recovery.unmixing import unmixed
from .attempts import attempts
from .bounds import certify, prove
from .fallbacks import Search, fall_back
from .favour import break_ties
from .program import Program
from .solver_point import has_whole_values, is_allowed

_TINY_BUDGET = 1e-7
_FINEST_ROUGH_GAP = 2e-9


def solve_program(program: Program) -> Incumbent:
    """The model can be solved again afterwards, at another budget."""
    best = program.new_incumbent()
    search = Search(program, best, run=partial(_close_gap, program, best))
    with program.on_simplex() if _is_infeasible_for_ipopt(program) else nullcontext():
        search.run()
    if not best.is_optimal:
        fall_back("search", search)
    if not best.is_optimal:
        if program.is_nonlinear and best.stop == "optimal":
            best.reason = "the extension is not known to be convex; if it is, set model.is_convex = True"
        fall_back("end", search)
    if best.predictor and program.allows_repair and program.solver.nonlinear:
        best.predictor = unmixed(program.problem, best.predictor)
    if program.is_extended or program.is_integer:
        best.certificate = None
    if program.problem.budget == 0 and best.certificate is not None and best.stop == "optimal":
        _flatten_slopes(program, best)
    break_ties(program, best)
    return best


def _is_infeasible_for_ipopt(program: Program) -> bool:
    """Whether Ipopt is to solve the model, and one LP with tangents for the cones shows that it has no solution.

    Ipopt would use up its iterations and prove nothing. Only a margin or a change to the model can rule out the truth.
    """
    may_be_infeasible = program.problem.margin or program.is_changed
    if not may_be_infeasible or not program.solver.nonlinear or program.is_nonlinear:
        return False
    restore = program.snapshot()  # Ipopt must start strictly inside the bounds.
    with program.on_simplex():
        outcome = program.optimise()
    restore()
    return outcome.stop == "infeasible"


def solve_roughly(program: Program) -> Incumbent:
    """A predictor within the run's `rough_gap` of the model's optimum, and no bound. The program keeps the duals."""
    found, accuracy = program.new_incumbent(), max(program.run.rough_gap, _FINEST_ROUGH_GAP)
    if program.has_cones and not program.allows_repair:  # Tangents overstate a budget, so leave room for their error.
        program.model.allowance.set_value(1 - accuracy)
    for outcome, point in attempts(program, accuracy):
        found.note(outcome)
        if point:
            found.offer(*point)
            if not program.allows_repair or program.value() - found.value <= accuracy * program.scale:
                break
    return found


def _close_gap(program: Program, best: Incumbent) -> None:
    """Afterwards a model that a user has changed holds its best point, and not its last."""
    snapshots: list[Callable[[], None]] = []
    best.close_gap(_rounds(program, best, snapshots))
    for restore in snapshots:
        restore()


def _rounds(program: Program, best: Incumbent, snapshots: list[Callable[[], None]]) -> Iterator[None]:
    """`snapshots` gets that of the best point: a user's own variables cannot be derived from the predictor."""
    for outcome, found in attempts(program, program.run.gap / 10):
        best.solver = program.solver.name
        best.note(outcome)
        if found and program.is_changed and found[1] > best.value:
            snapshots[:] = [program.snapshot()]
        if found:
            best.offer(*found)
        elif outcome.has_point and program.is_integer and not program.is_extended and not program.problem.margin:
            _offer_rounded_down(program, best)
        if not program.is_tightened:
            prove(program, outcome, best)
        elif outcome.stop == "infeasible":
            best.stop = "failed"
            best.reason = "the constraints leave no room for round-off"
        yield
        if best.is_optimal and program.solver.nonlinear:  # Good enough not to change solver.
            return


def _offer_rounded_down(program: Program, best: Incumbent) -> None:
    """An integer point just over budget, with whole events told the truth: worth having if time runs out."""
    problem = program.problem
    signals = program.signals
    if not has_whole_values(program):
        return
    sent = np.flatnonzero(program.probabilities())
    event = signals.event[sent]
    predictor = repaired(problem, event, signals.entry_action[sent], problem.prior[event], whole_events=True)
    if is_allowed(program, predictor):
        best.offer(predictor, payoff(problem, predictor))


def _flatten_slopes(program: Program, best: Incumbent) -> None:
    """At budget 0 any steep enough slopes prove optimality. Those of a tiny budget tell what it is worth."""
    program.set_budget(_TINY_BUDGET)
    outcome = program.optimise()
    program.set_budget(0.0)
    if outcome.stop == "optimal":
        certificate, bound = certify(program, outcome)
        if bound <= best.bound + 1e-3 * best.tolerance:
            best.bound = bound
            best.certificate = certificate
