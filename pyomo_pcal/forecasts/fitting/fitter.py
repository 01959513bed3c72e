"""`fit`: check the request, choose a predictor, try it on other rows, and return it as a Solution."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...dispatch.request import Config, make_run
from ...errors import InputError, SolveError, warn
from ...files.json_values import strict
from ...problem.predictor import Predictor
from ...problem.solution import Solution
from ...problem.types import Floats
from ...programs.actrec.extensions import Extend
from ..building.builder import BuildOptions, check_equal_weights
from ..measuring.binning import BinChoice
from ..sample.game import on_outcomes
from ..sample.reader import with_agent
from ..sample.rows import RowSample, generator, load_sample
from ..sample.types import Column, Groups, SampleOptions, TableLike, Unpack, Utilities
from ..sample.utilities import check_groups, read_utilities
from .agent import CellAgent
from .aiming import aimed_candidate
from .cuts import cuts_for
from .findings import findings, promise_details, warn_of_misses
from .fixed_sequence import TESTED_SHARE, boldest_that_passes
from .grid import CellGrid, with_combinations
from .held_out import cross_validate, try_candidates
from .limits import RowLimits
from .refusal import refusal
from .size import check_size
from .solving import Candidate, Infeasible, OutOfTime, Progress, Task


def fit(
    table: TableLike | None = None,
    *,
    utilities: Utilities,
    score: Column = "score",
    outcome: Column = "outcome",
    weight: Column | None = None,
    groups: Groups | None = None,
    stake: Column | None = None,
    agent: Column | None = None,
    positive: object = None,
    drop_missing: bool = False,
    bins: BinChoice | None = None,
    budget: float | None = None,
    norm: float | str | None = None,
    group_budget: float | Mapping[str, float] | None = None,
    max_harm: float | None = None,
    min_skill: float | None = None,
    confidence: float | None = None,
    blind: bool = False,
    monotone: bool = False,
    seed: int | None = 0,
    margin: float = 0.0,
    extend: Extend = None,
    solver: Any = None,
    solver_options: Mapping[str, object] | None = None,
    config: Config | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    tee: bool | None = None,
    direct: bool = False,
    progress: Callable[[str], object] | None = None,
    **reading: Unpack[SampleOptions],
) -> Solution:
    """Return a predictor made to keep its budgets on new rows. The arguments not listed are as for `build` and `solve`.

    Args:
        stake: The column by which the principal's utility for a row is multiplied. The predictor sees it, binned.
        agent: With an audience, the column of which kind of agent hears each row. It is a column of groups too.
        bins: By default, quantile bins: from 10 to 40, the more for many rows and few groups.
        max_harm: The most that the agent may lose against acting on the raw scores, overall and in each group.
        min_skill: The least share to keep of the Brier skill of the best forecast that `fit` can estimate.
        confidence: Test the predictor on rows that it was not fitted to, and return it only if it passes. One that
            breaks a budget or the cap on harm is then returned with probability at most 1 − confidence.
        blind: Groups have budgets, but the predictor does not see them.
        monotone: Among rows that differ only in score, a higher score never gets a stochastically lower prediction.
        seed: For splitting the rows.
        time_limit: In seconds, for the whole fit, the table's reading included.
        progress: Called with a few words at each step.

    Returns:
        The solution. Its `max_harm` and `min_skill` are as asked, and its `harm` and `skill` as found on other rows.
        Its other figures and its budget are those of the last solve, with part of each budget held back.
        `details["fit"]` has all the figures on other rows, and `details["promise"]` what was promised.

    Raises:
        InputError: As for `build`, or no predictor keeps the limits, or the rows cannot carry the promise.
        SolveError: The solver failed, or the time limit came before any predictor.

    Examples:
        >>> court = dict(agent_utility=[[1, 0], [0, 1]], principal_utility=[0, 1], budget=0.05)
        >>> rows = {"score": [0.1, 0.9], "outcome": [0.1, 0.9], "cases": [70_000, 30_000]}
        >>> fit(rows, count="cases", utilities=court, confidence=0.95).details["promise"]["bound"] < 0.05
        True
    """
    options = BuildOptions.of(
        read_utilities(utilities, extend),
        1 if bins is None else bins,
        confidence,
        seed,
        budget=budget,
        norm=norm,
        group_budget=group_budget,
        max_harm=max_harm,
        min_skill=min_skill,
    )
    game, rng = on_outcomes(options.settings, has_agent_column=agent is not None), generator(seed, "fit")
    if game.problem.source.predictions is not None:
        raise InputError("fit chooses its own predictions, so it cannot honour PREDICTIONS; use build and then solve")
    keywords = {"solver": solver, "solver_options": solver_options, "config": config, "gap": gap, "tee": tee}
    run = make_run(game.problem, extend=extend, time_limit=time_limit, **keywords)
    tell = Progress(progress)
    tell("reading the table")
    sample = load_sample(
        table, score=score, outcome=outcome, weight=weight, groups=with_agent(groups, agent), stake=stake, agent=agent,
        positive=positive, drop_missing=drop_missing, **reading,
    )  # fmt: skip
    check_groups(sample.groups)
    sample, columns = with_combinations(sample)
    fitted = tested = sample
    if options.confidence is not None:
        check_equal_weights(sample)
        if sample.cases < 2:
            raise InputError("a confidence level needs rows to fit and rows to test, and the table has one")
        tested, fitted = sample.split(TESTED_SHARE, rng)
    cuts = cuts_for(game)
    grid = CellGrid.of(fitted, columns, bins, _stake_name(stake), None if cuts is None else cuts.scores)
    blind = blind and bool(columns)
    check_size(grid, blind=blind, monotone=monotone)
    task = Task(
        grid=grid,
        settings=options.settings,
        game=game,
        agent=CellAgent.of(grid, game, cuts),
        limits=RowLimits.of(grid, options.settings, game),
        blind=blind,
        monotone=monotone,
        run=run,
        keywords=keywords | {"direct": direct},
        margin=margin,
        progress=tell,
    )
    try:
        if options.confidence is None:
            return _aimed(task, sample, rng)
        return _promised(task, fitted, tested, options.confidence, rng)
    except Infeasible:
        raise refusal(task, sample, rng) from None
    except OutOfTime:
        raise SolveError(
            "the time limit came before any predictor; allow more time, or use fewer bins or groups"
        ) from None


def _stake_name(stake: Column | None) -> str | None:
    if stake is None or isinstance(stake, str):
        return stake
    return "stake"


def _aimed(task: Task, sample: RowSample, rng: np.random.Generator) -> Solution:
    """Without a confidence level: fit to all rows, and cross-validate."""
    task.progress("fitting")
    estimate = task.estimate(task.totals(sample))
    chosen = aimed_candidate(task, estimate)
    found = findings(task, chosen, sample, estimate.totals, cross_validate(task, chosen, sample, rng))
    warn_of_misses(found)
    return _solution(task, chosen, estimate.totals.rows, found, {})


def _promised(
    task: Task, fitted: RowSample, tested: RowSample, confidence: float, rng: np.random.Generator
) -> Solution:
    """With a confidence level: fit to some rows, and test on the others."""
    estimate = task.estimate(task.totals(fitted))
    chosen, bounds = boldest_that_passes(task, estimate, tested, confidence, rng)
    by_cell = task.totals(tested)
    found = findings(task, chosen, tested, by_cell, try_candidates(task, [(chosen, by_cell)]))
    warn_of_misses(found, is_promised=True)
    promise = promise_details(found, bounds, confidence)
    return _solution(task, chosen, estimate.totals.rows + by_cell.rows, found, {"promise": promise})


def _solution(task: Task, chosen: Candidate, rows: Floats, found: dict[str, Any], details: dict[str, Any]) -> Solution:
    """With an event for each cell that the predictor tells apart, and the fallback's. `rows` is by cell."""
    grid, solved = task.grid, chosen.solution
    if task.blind or not grid.columns:  # The predictor reads no groups, so all combinations are one.
        chances = chosen.fallback
        events, pooling = replace(grid, columns=()).events(np.zeros(1, dtype=int), rows.sum(axis=0, keepdims=True))
    else:
        chances = np.concatenate([chosen.chances, *(own.chances for own in chosen.averages), chosen.fallback[None]])
        served = grid.with_fallbacks([(own.column, own.example) for own in chosen.averages])
        no_rows = np.zeros((len(chances) - len(rows), *rows.shape[1:]))
        events, pooling = served.events(np.arange(len(chances)), np.concatenate([rows, no_rows]))
    for message in dict.fromkeys(chosen.warnings):
        warn(message)
    if solved.status == "time_limit":
        warn("the time limit stopped the solve short of its optimum")
    made = {"rows": int(rows.sum()), "bins": str(grid.bins), "blind": task.blind, "monotone": task.monotone}
    held_out = found["fitted"] or {}
    return replace(
        solved,
        predictor=Predictor.from_matrix(solved.predictions, solved.predictor.actions, chances.reshape(len(events), -1)),
        events=tuple(events),
        pooling=pooling,
        certificate=None,
        # The last solve's harm is against the truth, and so could not be set beside the cap.
        harm=held_out.get("harm"),
        skill=held_out.get("skill"),
        details=strict({"fit": made | found, **details}),
    )
