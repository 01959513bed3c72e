"""Recompute a saved or hand-written predictor's claims, and find how far from optimal it is."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, option, quote
from ..files.solutions import load_predictor, predictor_for
from ..problem.instance import SAFEGUARDS, Instance
from ..problem.intervals import THRESHOLD_SLACK
from ..problem.kind_payoffs import KindPayoffs, kind_payoffs
from ..problem.measures import harm_and_skill, malformed, measure, violations
from ..problem.predictor import Predictor
from ..problem.problem import Problem
from ..problem.signal_figures import harm_among, signal_means
from ..problem.solution import Solution
from ..problem.untrusted import certified_bound
from ..programs.actrec.given_predictor import check_extensions
from ..programs.common.run import Run
from .claims import false_claims
from .request import GAP_WITH_GROUPS, GroupBudget, RunKeywords, as_solved, changed, make_run
from .routes import Request

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """What `verify` found. A figure that could not be computed is NaN."""

    predictor: Predictor = field(repr=False)
    violations: tuple[str, ...] = ()
    """Why the predictor is not feasible."""
    false_claims: tuple[str, ...] = ()
    """The figures that were stated with it and are wrong."""
    payoff: float = math.nan
    agent_payoff: float | None = None
    agent_payoffs: KindPayoffs | None = None
    """With an audience, each kind's."""
    ece: float = math.nan
    group_ece: Mapping[str, float] = field(default_factory=dict)
    harm: float | None = None
    group_harm: Mapping[str, float | None] | None = None
    """None for an agent given by intervals, as `harm` is."""
    skill: float | None = None
    objective: float | None = None
    upper_bound: float = math.nan
    tolerance: float = math.nan
    """The largest gap that counts as optimal."""
    proof: str = ""
    """Where the bound comes from: "certificate", the predictor's own, or "solve"."""
    notes: tuple[str, ...] = ()

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def gap(self) -> float:
        return self.upper_bound - (self.payoff if self.objective is None else self.objective)

    @property
    def verified(self) -> bool:
        """Feasible, proven optimal, and with every stated figure right."""
        return self.feasible and not self.false_claims and self.gap <= self.tolerance


def verify(
    instance: Instance,
    solution: Solution | Predictor | str | os.PathLike[str],
    *,
    budget: float | None = None,
    group_budget: GroupBudget | None = None,
    norm: float | None = None,
    max_harm: float | None = None,
    min_skill: float | None = None,
    margin: float = 0.0,
    **keywords: Unpack[RunKeywords],
) -> Verdict:
    """Judge a solution, a predictor or a file of either against the instance, trusting none of its figures.

    The problem is the instance's, whatever budget the solution states. A certificate that closes the gap spares
    the solve.

    Args:
        instance: The problem. The budgets, `norm`, the safeguards and `margin` change it as they do for `solve`.
        solution: What to judge.
        **keywords: Those of `solve`, except `method`, `delta` and `grid`.

    Returns:
        The verdict, also for a predictor that is not feasible.

    Raises:
        InputError: The solution cannot be read, or is for other events or actions.
    """
    asked = changed(instance, budget=budget, group_budget=group_budget, norm=norm)
    asked = changed(asked, max_harm=max_harm, min_skill=min_skill, predictions=keywords.get("predictions"))
    problem = as_solved(asked, margin)
    run = make_run(problem, **keywords)
    predictor, claims = unpack(solution, problem)
    if fault := malformed(problem, predictor):
        return Verdict(predictor=predictor, violations=(fault,))

    measures = measure(problem, predictor)
    faults, objective = violations(problem, predictor, measures), None
    if run.deterministic:
        split = np.flatnonzero(np.bincount(predictor.event) > 1)[:1].tolist()
        faults += [f"event {quote(problem.events[event])} has more than one prediction" for event in split]
    if run.predictions is not None:
        is_given = np.abs(predictor.predictions[:, None] - run.predictions).min(axis=1) <= THRESHOLD_SLACK
        others = predictor.predictions[~is_given & (measures.masses > 0)][:1]
        faults += [f"the prediction {other:.15g} is not one of those given" for other in others]
    if run.extensions:
        broken, objective = check_extensions(problem, run, predictor)
        faults += broken
    figures = harm_and_skill(problem, predictor, measures)
    figures_by_kind = kind_payoffs(problem, predictor)
    verdict = Verdict(
        predictor=predictor,
        violations=tuple(faults),
        false_claims=false_claims(problem, claims, measures, figures, figures_by_kind, objective),
        payoff=measures.payoff,
        agent_payoff=measures.agent_payoff,
        agent_payoffs=figures_by_kind,
        ece=measures.ece,
        group_ece={str(group.name): error for group, error in zip(asked.groups, measures.group_ece, strict=True)},
        group_harm=_group_harm(problem, predictor),
        objective=objective,
        **figures,
        notes=_other_problem(problem, run, claims),
    )
    return verdict if faults else _with_bound(problem, run, claims, verdict)


def unpack(solution: Any, problem: Problem) -> tuple[Predictor, dict[str, Any]]:
    """The predictor in a solution or a file, in the instance's order, and what is claimed about it."""
    if isinstance(solution, Predictor):
        return solution, {}
    if isinstance(solution, str | os.PathLike):
        return load_predictor(solution, problem)
    if not isinstance(solution, Solution):
        raise InputError(f"verify takes a Solution, a Predictor or a path, not {quote(type(solution).__name__)}")
    return predictor_for(solution, problem)


def _group_harm(problem: Problem, predictor: Predictor) -> dict[str, float | None] | None:
    if not problem.has_agent_utility:
        return None
    return {
        str(name): harm_among(problem, predictor, *signal_means(problem, predictor, members), members)
        for name, members in problem.scopes[1:]
    }


def _other_problem(problem: Problem, run: Run, claims: Mapping[str, Any]) -> tuple[str, ...]:
    notes = [
        f"it was solved with {name} {claims[name]:g}, but is judged with {getattr(problem, name):g}; see {option(name)}"
        for name in ("budget", "norm", "margin")
        if claims.get(name) not in (None, getattr(problem, name))
    ]
    for name in SAFEGUARDS:
        solved_with, judged_with = claims.get(name), getattr(problem.source, name)
        if solved_with not in (None, judged_with):
            judged = "without it" if judged_with is None else f"with {judged_with:g}"
            notes.append(f"it was solved with {name} {solved_with:g}, but is judged {judged}; see {option(name)}")
    budgets = {str(group.name): group.budget for group in problem.source.groups}
    stated = claims.get("details", {}).get("groups")
    stated = [group for group in stated if isinstance(group, dict)] if isinstance(stated, list) else []
    if any(budgets.get(str(group.get("name"))) not in (None, group.get("budget")) for group in stated):
        notes.append(f"it was solved with other budgets for the groups; see {option('group_budget')}")
    if "determinism_cost" in claims.get("details", {}) and not run.deterministic:
        notes.append(
            f"it was solved as deterministic, but is judged against all predictors; see {option('deterministic')}"
        )
    return tuple(notes)


def _with_bound(problem: Problem, run: Run, claims: Mapping[str, Any], verdict: Verdict) -> Verdict:
    earned = verdict.payoff if verdict.objective is None else verdict.objective
    if not run.config.gap:  # Whatever `solve` may call optimal is accepted.
        run.default_gap = GAP_WITH_GROUPS if problem.has_overlapping_limits else max(run.default_gap, run.fallback_gap)
    run.fallback_gap = 0.0
    notes = verdict.notes
    if verdict.objective is None:
        bound, ignored = certified_bound(problem, claims, earned, tolerance := run.tolerance(problem))
        if bound is not None:
            return replace(verdict, upper_bound=max(bound, earned), tolerance=tolerance, proof="certificate")
        notes += tuple(ignored)
    run.least_error = False  # Only the bound is wanted.
    best = Request(problem, run).solve()
    tolerance = best.tolerance
    if earned > best.bound + tolerance and run.extensions:  # Without one, round-off in an error explains it.
        notes += ("it beats the model's bound, so an extension must depend on how an action is divided among signals",)
        return replace(verdict, upper_bound=math.inf, tolerance=tolerance, notes=notes)
    if not best.is_optimal:
        notes += (f"the bound may be loose: {'time ran out' if best.stop == 'time_limit' else best.reason}",)
    return replace(verdict, upper_bound=max(best.bound, earned), tolerance=tolerance, proof="solve", notes=notes)
