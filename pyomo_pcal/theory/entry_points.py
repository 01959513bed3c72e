"""The paper's results for the ℓ1 norm and event-independent utility: an optimum's structure, and the test."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..dispatch.request import RunKeywords, as_solved, changed, make_run
from ..dispatch.routes import Request
from ..dispatch.solve import solve
from ..dispatch.verify import unpack
from ..errors import InputError, SolveError, collected_warnings
from ..problem.certificate import Certificate
from ..problem.compiling import compiled
from ..problem.instance import Instance
from ..problem.kind_payoffs import kind_payoffs
from ..problem.measures import harm_and_skill, malformed, measure, violations
from ..problem.predictor import Predictor
from ..problem.problem import Problem
from ..problem.signal_figures import payoff, signal_means
from ..problem.solution import Solution
from ..problem.untrusted import TERM_ROUND_OFF, certified_bound
from ..programs.common.run import Run
from .envelope import Envelope, sampled, why_no_envelope
from .optimality import OptimalityTest, apply_test
from .saturation import least_error_favourite
from .structure import Structure, describe
from .support import reduced

if TYPE_CHECKING:
    from typing_extensions import Unpack


def structure(
    instance: Instance,
    *,
    budget: float | None = None,
    norm: float | None = None,
    margin: float = 0.0,
    **keywords: Unpack[RunKeywords],
) -> Structure:
    """An optimum in the form of the paper's structure theorem, with each of its claims checked.

    Args:
        instance: A problem with norm 1 and event-independent utility.
        **keywords: Like `budget`, `norm` and `margin`, those of `solve`, except `method`, `delta` and `grid`.

    Returns:
        The optimum, its three intervals, the convex function Γ and the checks.

    Raises:
        InputError: The theorem does not cover the problem.
        SolveError: No predictor was found.

    >>> court = Instance(prior=[0.7, 0.3], theta=[0, 1], agent_utility=[[1, 0], [0, 1]],
    ...                  principal_utility=[0, 1], budget=0.05)
    >>> structure(court)
    <Structure: calibrated between 0 and 0.5, slope 2, every claim holds>
    """
    asked = changed(instance, budget=budget, norm=norm)
    problem = compiled(asked)
    run = make_run(problem, **keywords)
    check_covered(problem, run)
    solution = solve(asked, margin=margin, **keywords)
    if not solution.found:
        raise SolveError(f"there is no predictor to describe: the solve ended as {solution.status}")
    return _structure_of(asked, solution, run)


def structured(instance: Instance, solution: Solution, run: Run) -> Solution:
    """An optimal solution in the theorem's form, with the structure in its details."""
    check_covered(compiled(changed(instance, norm=solution.norm)), run)
    return _structure_of(instance, solution, run).solution if solution.found else solution


def optimality_test(
    instance: Instance,
    predictor: Solution | Predictor | str | os.PathLike[str],
    envelope: Envelope | Callable[[float], float] | ArrayLike | None = None,
    *,
    budget: float | None = None,
    margin: float = 0.0,
    **keywords: Unpack[RunKeywords],
) -> OptimalityTest:
    """The paper's conditions for optimality, on a solution, a predictor or a file of either.

    Args:
        instance: A problem with norm 1 and event-independent utility.
        predictor: What to test.
        envelope: Γ, as a function or as points (prediction, value) from 0 to 1. If it is given, a failure may be
            Γ's fault. If not, the best Γ is found.
        **keywords: Like `budget` and `margin`, as for `structure`.

    Returns:
        Each condition, with where and by how much it fails.

    Raises:
        InputError: The test does not cover the problem, or the predictor is not one for it.
    """
    asked = changed(instance, budget=budget)
    problem = as_solved(asked, margin)
    run = make_run(problem, **keywords)
    check_covered(problem, run, "the optimality test")
    predictor, claims = unpack(predictor, problem)
    if fault := malformed(problem, predictor):
        raise InputError(fault)
    tolerance = run.tolerance(problem)
    if envelope is not None:
        given = _given_envelope(problem, predictor, envelope)
        if not TERM_ROUND_OFF * (np.abs(given.values).max() - problem.scale) <= tolerance:
            raise InputError("the envelope's values are so large that round-off could hide a gap")
        return apply_test(problem, predictor, given, tolerance)
    if certificate := _if_proving(problem, claims.get("certificate"), payoff(problem, predictor), tolerance):
        test = apply_test(problem, predictor, Envelope.from_certificate(problem, certificate), tolerance)
        if test.passed:
            return test
    return apply_test(problem, predictor, _best_envelope(problem, run), tolerance)


def check_covered(problem: Problem, run: Run, subject: str = "the structure theorem") -> None:
    reason = "there must be no extension" if run.extensions else why_no_envelope(problem)
    if run.deterministic:
        reason = "the predictor must be free to randomise"
    if run.predictions is not None:
        reason = "every prediction must be allowed"
    if reason:
        raise InputError(f"{subject} does not apply: {reason}")


def solution_envelope(instance: Instance, solution: Solution) -> Envelope:
    """Γ for the problem that this solution solves."""
    problem = _problem_of(instance, solution)
    run = make_run(problem)
    certificate = _if_proving(problem, solution.certificate, solution.upper_bound, run.tolerance(problem))
    return _best_envelope(problem, run, certificate)


def _if_proving(
    problem: Problem, certificate: Certificate | None, bound: float, tolerance: float
) -> Certificate | None:
    """A certificate from outside, if it proves this bound."""
    return None if certified_bound(problem, {"certificate": certificate}, bound, tolerance)[0] is None else certificate


def _problem_of(instance: Instance, solution: Solution) -> Problem:
    with collected_warnings():  # The solve has given them.
        return as_solved(changed(instance, budget=solution.budget, norm=solution.norm), solution.margin)


def _best_envelope(problem: Problem, run: Run, certificate: Certificate | None = None) -> Envelope:
    if certificate is None and len(problem.intervals.usable):
        certificate = Request(problem, run.for_side_step()).solve().certificate
    if certificate is None:
        raise SolveError("no envelope was found: the problem is infeasible, or the solver gave no duals")
    return Envelope.from_certificate(problem, certificate)


def _given_envelope(problem: Problem, predictor: Predictor, envelope: Any) -> Envelope:
    if isinstance(envelope, Envelope):
        return envelope
    if not callable(envelope):
        return Envelope.through(envelope)
    # The test looks nowhere else, so the function may as well be linear between these points.
    places = [problem.theta, problem.intervals.ends, predictor.predictions, signal_means(problem, predictor)[1]]
    knots = np.union1d([0, 1], np.clip(np.concatenate(places), 0, 1))
    return Envelope(knots, sampled(envelope, knots, "envelope"))


def _structure_of(instance: Instance, solution: Solution, run: Run) -> Structure:
    problem = _problem_of(instance, solution)
    envelope = _best_envelope(problem, run, solution.certificate)
    # A slack budget leaves room for errors in any direction, so the theorem's optimum is the one with the least.
    slack = _instead(problem, run, solution, least_error_favourite(problem))
    shaped = slack or _instead(problem, run, solution, reduced(problem, solution.predictor)) or solution
    found = describe(problem, shaped, envelope, run.tolerance(problem))
    return replace(found, solution=replace(shaped, details={**shaped.details, "structure": found.record()}))


def _instead(problem: Problem, run: Run, solution: Solution, predictor: Predictor) -> Solution | None:
    """The solution with this predictor, if recomputation shows it to be feasible and as good."""
    measures: Any = measure(problem, predictor)
    spare = max(run.tolerance(problem) - solution.gap, problem.negligible)
    if violations(problem, predictor, measures) or measures.payoff < solution.payoff - spare:
        return None
    if run.favour_agent and not (
        measures.agent_payoff >= solution.agent_payoff
        or np.isclose(measures.agent_payoff, solution.agent_payoff or 0.0, rtol=1e-9, atol=1e-12)
    ):
        return None
    figures = {name: getattr(measures, name) for name in ("payoff", "agent_payoff", "ece", "masses", "true_means")}
    figures |= harm_and_skill(problem, predictor, measures) | {"agent_payoffs": kind_payoffs(problem, predictor)}
    return replace(solution, predictor=predictor, upper_bound=max(solution.upper_bound, measures.payoff), **figures)
