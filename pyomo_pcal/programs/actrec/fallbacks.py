"""What is tried when a solve falls short. `FALLBACKS` lists it all, in the order in which it happens."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from ...solvers.highs import HighsSolver
from ..common.incumbent import Incumbent
from .bounds import relax
from .program import Program

Stage = Literal["solver", "round", "search", "end"]
"""When a fallback gets its turn, and what its two functions are given:

solver   within one call of HiGHS   the HighsSolver runs this itself, as every formulation needs it
round    after one solve            the Program
search   the gap is still open      a Search
end      and it is open after that  a Search
"""


@dataclass(frozen=True)
class Fallback:
    stage: Stage
    applies: Callable[..., bool]
    """Its docstring says when."""
    act: Callable[..., object]
    why: str


@dataclass(frozen=True)
class Search:
    program: Program
    best: Incumbent
    run: Callable[[], None]
    """Solves in rounds, until the gap is closed or stuck."""


def fall_back(stage: Stage, subject: Any) -> bool:
    """Take each of the stage's fallbacks that applies. False if none does."""
    has_acted = False
    for fallback in FALLBACKS:
        if fallback.stage == stage and fallback.applies(subject):
            fallback.act(subject)
            has_acted = True
    return has_acted


def _ipopt_was_our_choice(program: Program) -> bool:
    """The user named no solver, LPs can stand in for the model, and time is left."""
    run = program.run
    if program.tangents is not None or program.is_nonlinear or run.time_left <= 0:
        return False
    return run.is_automatic("nlp") and not run.solver("lp").nonlinear


def _ipopt_left_a_gap(search: Search) -> bool:
    """On the plain problem, with time left. Not if the user gave it options, which may be meant to stop it."""
    program = search.program
    solver = search.program.solver
    return solver.name == "ipopt" and not solver.options and not program.is_extended and program.run.time_left > 0


def _search_again_by_simplex(search: Search) -> None:
    program = search.program
    program.set_budget(program.problem.budget)  # The first search may have tightened it.
    with program.on_simplex():
        search.run()


def _only_the_bound_is_missing(search: Search) -> bool:
    """Ipopt found a predictor for a model with groups or with linear extensions."""
    program = search.program
    has_predictor = search.best.predictor is not None
    return has_predictor and program.is_extended and program.solver.nonlinear and not program.is_nonlinear


def _bound_by_simplex(search: Search) -> None:
    """On a copy, so that the model keeps its point."""
    program = search.program
    copy = Program(program.model.clone(), program.run, program.solver, is_changed=True)
    copy.set_budget(program.problem.budget)
    copy.prove_by_simplex(search.best)
    relax(copy, program.run.gap / 10, search.best)


def _has_no_extension(search: Search) -> bool:
    """An extension might forbid the truthful predictor."""
    return not search.program.is_changed


def _offer_the_truth(search: Search) -> None:
    search.best.fall_back_on_truth(search.program.problem)


FALLBACKS = (
    Fallback(
        "solver",
        HighsSolver.distrusts_presolve,
        HighsSolver.solve_without_presolve,
        why="HiGHS's presolve errs on tiny coefficients",
    ),
    Fallback(
        "round",
        _ipopt_was_our_choice,
        Program.switch_to_lps,
        why="where Ipopt fails or stalls, a sequence of LPs usually does not",
    ),
    Fallback(
        "search",
        _ipopt_left_a_gap,
        _search_again_by_simplex,
        why="an interior point cannot resolve a tiny budget, or the apex of a cone",
    ),
    Fallback(
        "end",
        _only_the_bound_is_missing,
        _bound_by_simplex,
        why="an interior point's duals can be too rough to prove the bound",
    ),
    Fallback(
        "end",
        _has_no_extension,
        _offer_the_truth,
        why="the truthful predictor, and the bound that ignores the budget, need no solver",
    ),
)
