"""One solve of the Pyomo model on estimated cells, and the predictor that it gives for the whole grid."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...dispatch.request import as_solved, make_run
from ...dispatch.routes import Request
from ...errors import collected_warnings
from ...problem.instance import PRINCIPAL_FORMS, Instance
from ...problem.intervals import ROUND_OFF, Intervals
from ...problem.solution import Solution
from ...problem.types import Floats, Indices, Name
from ...programs.actrec.extensions import Extension
from ...programs.common.conclusion import conclude
from ...programs.common.run import Run
from .grid import Grid
from .shapes import shape_rows
from .smoothing import Estimate

_ROUGH_GAP = 1e-3


class OutOfTime(Exception):
    """The time limit came before a solve had a predictor."""


@dataclass(eq=False)
class Progress:
    """Tells the user's callback of each step, and of the rounds of its solves."""

    tell: Callable[[str], object] | None
    step: str = ""

    def __call__(self, step: str) -> None:
        self.step = step
        if self.tell:
            self.tell(step)

    def of_round(self, count: int, gap: float) -> None:
        if self.tell:
            self.tell(f"{self.step}: round {count}" + f", gap {max(gap, 0):.2g}" * (gap < np.inf))


@dataclass(frozen=True, eq=False)
class Plan:
    solution: Solution
    budgets: Floats
    """As solved: overall, and then by group."""
    estimate: Estimate
    blind: bool
    warnings: list[str]
    more: Extension | None
    """Rows that it was solved with, besides the task's."""

    @property
    def value(self) -> float:
        return self.solution.payoff if self.solution.objective is None else self.solution.objective

    @cached_property
    def fallback(self) -> Floats:
        """Each signal's chance for a combination that had no rows, by level of stake and bin."""
        # Weights that are the same in every bin keep it monotone.
        weights = self.estimate.mass[self.estimate.combinations].sum(axis=(1, 2))
        return np.asarray(np.average(self._solved, axis=0, weights=weights))

    @cached_property
    def chances(self) -> Floats:
        """Of each signal, in each cell of the grid."""
        chances = np.tile(self.fallback, (len(self.estimate.mass), 1, 1, 1))
        if not self.blind:
            chances[self.estimate.combinations] = self._solved
        return chances

    def sent(self, grid: Grid, amounts: Floats) -> Floats:
        """How much of the cells' amounts goes to each signal: overall, and then by group."""
        return grid.by_group(np.einsum("clb,clbs->cs", amounts, self.chances))

    @property
    def _solved(self) -> Floats:
        return self.solution.probabilities.reshape(-1, *self.estimate.mass.shape[1:], len(self.solution.predictions))


@dataclass(frozen=True, eq=False)
class Task:
    """What every solve of one fit shares."""

    grid: Grid
    settings: Mapping[str, Any]
    """The keywords of the Instance that do not describe events."""
    game: Instance
    """From `on_outcomes`."""
    budgets: Floats
    """As asked for: overall, and then by group."""
    blind: bool
    monotone: bool
    run: Run
    keywords: Mapping[str, Any]
    """For `make_run`."""
    margin: float
    progress: Progress

    @property
    def is_shaped(self) -> bool:
        return self.blind or self.monotone

    def solve(
        self,
        estimate: Estimate,
        budgets: Floats,
        predictions: Floats | None,
        more: Extension | None = None,
        *,
        actions: Indices | None = None,
        rough: bool = False,
    ) -> Plan | None:
        """None if it is infeasible. A `rough` solve only guides the next, and leaves that one time.

        `actions` has one for each prediction. Without them, a threshold is a signal for each action that meets there.
        """
        if (seconds := self.run.time_left / (2 if rough else 1)) <= 0:
            raise OutOfTime
        extend = [*self.run.extensions, *filter(None, [more])]
        if self.is_shaped:
            extend.append(shape_rows(*self.grid.shape[1:], blind=self.blind, monotone=self.monotone))
        keywords = {**self.keywords, "time_limit": None if np.isinf(seconds) else seconds, "extend": extend}
        if rough:
            keywords["gap"] = max(self.run.gap, _ROUGH_GAP)
        if predictions is not None:
            keywords["predictions"] = np.unique(np.clip(predictions, estimate.least, 1 - estimate.least))
        with collected_warnings() as warnings:  # As `solve`, less its second solve for what the groups cost.
            asked = self._instance(estimate, budgets)
            problem = as_solved(asked, self.margin)
            run = make_run(problem, progress=self.progress.of_round, **keywords)
            if predictions is not None and actions is not None:
                problem = problem.with_space(
                    problem.space.with_intervals(_ceded(problem.intervals, predictions, actions))
                )
            solution = conclude(problem, "actrec", Request(problem, run).solve())
        if solution.status == "time_limit" and not solution.found:
            raise OutOfTime
        return Plan(solution, budgets, estimate, self.blind, warnings, more) if solution.found else None

    def _instance(self, estimate: Estimate, budgets: Floats) -> Instance:
        grid, present = self.grid, estimate.combinations
        events, pooling = grid.events(present, estimate.tally.rows[present])
        combination = np.repeat(present, grid.shape[1] * grid.shape[2])
        groups: dict[Name, list[str]] = {}
        for labels in grid.columns:
            for code, at in sorted(zip(labels.codes[combination].tolist(), range(len(events)), strict=True)):
                groups.setdefault(labels.name(code), []).append(events[at])
        budget_of: dict[Name, float] = dict(zip(grid.group_names, budgets[1:].tolist(), strict=True))
        keywords = {**self.settings, "budget": budgets[0], "events": events, "pooling": pooling, "groups": groups}
        keywords["group_budget"] = {name: budget_of[name] for name in groups}
        if grid.stake_column is not None:
            utility = estimate.stake[present].reshape(-1, 1, 1) * self.game.utility.T
            keywords |= dict.fromkeys(PRINCIPAL_FORMS) | {"principal_event_utility": utility}
        return Instance(prior=estimate.mass[present].ravel(), theta=estimate.theta[present].ravel(), **keywords)


def _ceded(intervals: Intervals, predictions: Floats, actions: Indices) -> Intervals:
    """Each interval steps back from an end at which these signals have only other actions."""
    is_own = actions == np.arange(len(intervals.low))[:, None]

    def step(ends: Floats) -> Floats:
        is_there = np.abs(predictions - ends[:, None]) <= ROUND_OFF
        is_ceded = is_there.any(axis=1) & ~(is_there & is_own).any(axis=1)
        return np.where(is_ceded, np.minimum(10 * ROUND_OFF, (intervals.high - intervals.low) / 2), 0.0)

    return replace(intervals, low=intervals.low + step(intervals.low), high=intervals.high - step(intervals.high))
