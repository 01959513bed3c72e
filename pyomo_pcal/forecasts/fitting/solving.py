"""One solve of the Pyomo model on estimated cells, and the predictor that it gives for the whole grid."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...dispatch.request import as_solved, make_run
from ...dispatch.routes import Request
from ...errors import collected_warnings
from ...problem.constraints.cost_limit import CostLimit
from ...problem.constraints.harm_cap import HarmCap
from ...problem.constraints.skill_floor import SkillFloor
from ...problem.instance import Instance
from ...problem.intervals import ROUND_OFF, Intervals
from ...problem.players import PRINCIPAL_FORMS
from ...problem.problem import Problem
from ...problem.solution import Solution
from ...problem.types import Floats, Indices
from ...programs.actrec.extensions import Extension
from ...programs.common.conclusion import conclude
from ...programs.common.run import Run
from ..measuring.totals import RowTotals, ratio
from ..sample.game import OutcomeGame
from ..sample.labels import Labels
from ..sample.rows import RowSample
from .agent import CellAgent
from .grid import CellGrid
from .limits import Allowance, RowLimits
from .mixed_bins import MixedBins
from .shapes import pinning_rows, shape_rows
from .smoothing import Estimate, smooth
from .unseen import ColumnAverages, column_averages

_ROUGH_GAP = 1e-3


class Infeasible(Exception):
    """No predictor keeps the limits, even with nothing held back."""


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
            and_gap = f", gap {max(gap, 0):.2g}" if gap < np.inf else ""
            self.tell(f"{self.step}: round {count}{and_gap}")


@dataclass(frozen=True, eq=False)
class Candidate:
    """A predictor that `fit` may return, and what it was solved with."""

    solution: Solution
    allowance: Allowance
    """As solved."""
    estimate: Estimate
    blind: bool
    warnings: list[str]
    extension: Extension | None
    """Besides those of the task."""
    columns: tuple[Labels, ...]
    monotone: bool

    @property
    def value(self) -> float:
        return self.solution.payoff if self.solution.objective is None else self.solution.objective

    @cached_property
    def fallback(self) -> Floats:
        """Each signal's chance for a combination that fits none of the `averages`, by level of stake and bin."""
        # It is a mean over the combinations. Their weights are the same in every bin, which keeps it monotone.
        weights = self.estimate.mass[self.estimate.combinations].sum(axis=(1, 2))
        return np.asarray(np.average(self._solved, axis=0, weights=weights))

    @cached_property
    def averages(self) -> list[ColumnAverages]:
        return column_averages(self.columns, self.estimate, self._solved, self.monotone)

    @cached_property
    def chances(self) -> Floats:
        """Of each signal, in each cell of the grid."""
        chances = np.tile(self.fallback, (len(self.estimate.mass), 1, 1, 1))
        if not self.blind:
            all_had_rows = len(self.estimate.combinations) == len(chances)
            for averages in [] if all_had_rows else reversed(self.averages):  # The first that fits is written last.
                fits = averages.of_combination >= 0
                chances[fits] = averages.chances[averages.of_combination[fits]]
            chances[self.estimate.combinations] = self._solved
        return chances

    def sent(self, limits: RowLimits, by_cell: Floats) -> Floats:
        """How much of the cells' amounts goes to each signal, by limit."""
        return limits.add_up(self.shared_out(by_cell))

    def shared_out(self, by_cell: Floats) -> Floats:
        """The same by combination."""
        return np.asarray(np.einsum("clb,clbs->cs", by_cell, self.chances))

    @property
    def _solved(self) -> Floats:
        """The chances in the combinations that had rows."""
        return self.solution.probabilities.reshape(-1, *self.estimate.mass.shape[1:], len(self.solution.predictions))


@dataclass(frozen=True, eq=False)
class Task:
    """What every solve of one fit shares."""

    grid: CellGrid
    settings: Mapping[str, Any]
    """The keywords of the Instance that do not describe events."""
    game: OutcomeGame
    agent: CellAgent | None
    """None for one given by intervals."""
    limits: RowLimits
    blind: bool
    monotone: bool
    run: Run
    keywords: Mapping[str, Any]
    """For `make_run`."""
    margin: float
    progress: Progress

    @cached_property
    def kinds(self) -> Indices | None:
        """By combination: who hears it, if rows have agents of their own."""
        return self.game.kinds_in(self.grid.agent)

    @property
    def is_shaped(self) -> bool:
        return self.blind or self.monotone

    @property
    def has_group_budgets(self) -> bool:
        """Whether one can bind. If none can, the optimum needs only one signal for each action."""
        return self.limits.least_group_budget < 1

    @property
    def mixed_bins(self) -> MixedBins | None:
        """None unless there is a cap, and some bin has several raw actions."""
        return None if self.agent is None else self.agent.mixed

    def totals(self, sample: RowSample) -> RowTotals:
        """By cell."""
        return (self.mixed_bins or self.grid).totals(sample)

    def estimate(self, by_cell: RowTotals) -> Estimate:
        """A safeguard measures against the thetas themselves, and noise in them would pass for a gain to the agent."""
        is_guarded = self.limits.max_harm is not None or self.limits.min_skill is not None
        return smooth(self.grid, self.limits, by_cell, adaptive=is_guarded)

    def solve(
        self,
        estimate: Estimate,
        allowance: Allowance,
        predictions: Floats | None,
        extension: Extension | None = None,
        *,
        actions: Indices | None = None,
        rough: bool = False,
    ) -> Candidate | None:
        """None if it is infeasible. A `rough` solve only guides the next, and leaves that one time.

        `actions` has one for each prediction. Without them, a threshold is a signal for each action that meets there.
        """
        seconds = self.run.time_left / 2 if rough else self.run.time_left
        if seconds <= 0:
            raise OutOfTime
        extend = [*self.run.extensions, *filter(None, [extension]), *self._own_extensions(estimate, allowance)]
        keywords = {**self.keywords, "time_limit": None if np.isinf(seconds) else seconds, "extend": extend}
        if rough:
            keywords["gap"] = max(self.run.gap, _ROUGH_GAP)
        if predictions is not None:
            least = estimate.least_probability
            keywords["predictions"] = np.unique(np.clip(predictions, least, 1 - least))
        with collected_warnings() as warnings:  # As `solve`, less its second solve for what the groups cost.
            asked = self._instance(estimate, allowance.budgets)
            problem = as_solved(asked, self.margin)
            problem = problem.with_cost_limits(self._safeguards(problem, estimate, allowance))
            run = make_run(problem, progress=self.progress.of_round, **keywords)
            if predictions is not None and actions is not None:
                problem = problem.with_space(
                    problem.space.with_intervals(_reserved_for(problem.intervals, predictions, actions))
                )
            solution = conclude(problem, "actrec", Request(problem, run).solve())
        if solution.status == "time_limit" and not solution.found:
            raise OutOfTime
        if not solution.found:
            return None
        return Candidate(
            solution, allowance, estimate, self.blind, warnings, extension, self.grid.columns, self.monotone
        )

    def raw_harm(self, estimate: Estimate) -> Floats:
        """By limit, what the raw scores cost the agent against truthful forecasts."""
        assert self.agent is not None
        harm = estimate.mass * self.agent.raw_harm(estimate.theta, estimate.totals)
        return ratio(self.limits.add_up(harm.sum(axis=(1, 2))), self.limits.add_up(estimate.mass.sum(axis=(1, 2))))

    def _own_extensions(self, estimate: Estimate, allowance: Allowance) -> Iterator[Extension]:
        if self.is_shaped:
            yield shape_rows(*self.grid.shape[1:], blind=self.blind, monotone=self.monotone)
        if allowance.pinned is not None:
            assert self.agent is not None
            is_pinned = self.limits.covered_by(allowance.pinned)[:, None, None]
            by_cell = np.broadcast_to(np.where(is_pinned, self.agent.raw_action, -1), self.grid.shape)
            yield pinning_rows(by_cell[estimate.combinations].ravel())

    def _safeguards(self, problem: Problem, estimate: Estimate, allowance: Allowance) -> list[CostLimit]:
        """As the solver measures them, which is against each event's own theta."""
        safeguards: list[CostLimit] = []
        if allowance.caps is not None:
            caps = np.maximum(allowance.caps + self.raw_harm(estimate), 0)
            has_rows = estimate.effective_rows > 0  # The others are no scopes of the problem.
            safeguards += [HarmCap(scope, cap) for scope, cap in enumerate(caps[has_rows].tolist())]
        if allowance.floor is not None:
            visible_share = estimate.variance(self.blind) / problem.variance if problem.variance else 1.0
            safeguards.append(SkillFloor.of(problem, allowance.floor * min(visible_share, 1.0)))
        return safeguards

    def _instance(self, estimate: Estimate, budgets: Floats) -> Instance:
        grid, present = self.grid, estimate.combinations
        events, pooling = grid.events(present, estimate.totals.rows[present])
        events_of = dict(zip(present.tolist(), np.array(events, dtype=object).reshape(len(present), -1), strict=True))
        keywords = {**self.settings, "events": events, "pooling": pooling, "groups": {}, "group_budget": {}}
        for limit, budget in zip(self.limits, budgets.tolist(), strict=True):
            if limit.group is None:
                keywords["budget"] = budget
                continue
            members = [event for combination in limit.combinations for event in events_of.get(combination, ())]
            if members:  # A fold may have no row of a small group.
                keywords["groups"][limit.group] = members
                keywords["group_budget"][limit.group] = budget
        if grid.stake_column is not None:
            utility = estimate.stake[present].reshape(-1, 1, 1) * self.game.problem.stated_utility.T
            keywords |= dict.fromkeys(PRINCIPAL_FORMS) | {"principal_event_utility": utility}
        if (kinds := self.kinds) is not None:
            keywords |= self.game.shares_by_event(np.repeat(kinds[present], len(events) // len(present)))
        return Instance(prior=estimate.mass[present].ravel(), theta=estimate.theta[present].ravel(), **keywords)


def _reserved_for(intervals: Intervals, predictions: Floats, actions: Indices) -> Intervals:
    """The intervals, narrowed so that a prediction on a threshold is open only to the actions that are given for it."""
    is_own = actions == np.arange(len(intervals.low))[:, None]  # actions by signals

    def step(ends: Floats) -> Floats:
        """By action, how far to move this end inwards."""
        is_at_end = np.abs(predictions - ends[:, None]) <= ROUND_OFF
        is_for_others = is_at_end.any(axis=1) & ~(is_at_end & is_own).any(axis=1)
        return np.where(is_for_others, np.minimum(10 * ROUND_OFF, (intervals.high - intervals.low) / 2), 0.0)

    return replace(intervals, low=intervals.low + step(intervals.low), high=intervals.high - step(intervals.high))
