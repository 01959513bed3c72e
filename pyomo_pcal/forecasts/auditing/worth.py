"""What scores are worth in each group, and what the agent loses against a baseline: other scores for the same rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, option, quote
from ...problem.kind_payoffs import KindFigures
from ...problem.spaces.line import expected_utility
from ...problem.types import Floats, Indices
from ..measuring.kinds import kinds_on_rows
from ..measuring.performance import Payoffs, Performance, actions_taken, auc
from ..measuring.totals import compact
from ..sample.game import OutcomeGame
from ..sample.rows import RowSample
from .audience_regret import audience_regret


def by_code(codes: Indices) -> Iterator[tuple[int, slice]]:
    """Each code that occurs among these ascending ones, and where."""
    occurring, starts = np.unique(codes, return_index=True)
    for code, start, end in zip(occurring.tolist(), starts, [*starts[1:], None], strict=True):
        yield code, slice(start, end)


@dataclass(frozen=True, eq=False)
class Responses:
    """What the agent does on each row."""

    sample: RowSample
    game: OutcomeGame
    actions: Indices
    has_principal: bool
    """If not, the game's principal is a stand-in, and the principal's payoff is NaN."""

    @classmethod
    def of(cls, sample: RowSample, game: OutcomeGame, has_principal: bool) -> Responses:
        return cls(sample, game, actions_taken(sample, game), has_principal)

    @property
    def best(self) -> Indices:
        """The best responses of each row's agent. Unlike recorded actions, they cannot depend on the outcome."""
        best = self.actions if self.sample.action is None else self.game.responses(self.sample.score)
        return self.game.own_actions(best, self.game.kinds_in(self.sample.agent))

    def payoffs(self, codes: Indices, bin_of_row: Indices) -> dict[int, Payoffs]:
        """For each group of one column. The regret is that of its bins, split where the action changes."""
        bin_count = int(bin_of_row.max()) + 1
        pools, performance = Performance.of_pools(self.sample, codes * bin_count + bin_of_row, self.actions, self.game)
        found = {}
        for code, own in by_code(pools // bin_count):
            payoffs = performance.part(own).payoffs(self.game)
            if self.game.problem.audience is not None and self.sample.agent is None:
                payoffs = replace(payoffs, regret=audience_regret(self.game, pools[own], performance.part(own)))
            found[code] = payoffs if self.has_principal else replace(payoffs, payoff=np.nan)
        return found

    def by_kind(self) -> dict[str, KindFigures] | None:
        """None without an audience."""
        sample, game = self.sample, self.game
        if game.problem.audience is None:
            return None
        one_pool = np.zeros(len(sample), dtype=int)
        baseline = [] if sample.baseline is None else [Performance.of_scores(on_baseline(sample), one_pool, game)]
        return kinds_on_rows(game, [Performance.of_pools(sample, one_pool, self.actions, game)[1]], baseline)

    def agent_utilities(self) -> Floats:
        by_outcome = self.game.for_agent(self.actions, self.game.kinds_in(self.sample.agent))
        return expected_utility(by_outcome, self.sample.outcome)


@dataclass(frozen=True)
class HarmSample:
    """A group's rows, as a verdict on harm needs them. A row's harm lies within ±`reach`."""

    rows: float
    mean: float
    scaled_square: float
    """The mean of (harm / reach)²."""
    reach: float


def harm_reach(game: OutcomeGame, *, any_action: bool, by_kind: bool) -> float:
    """The most that one row's harm can be: the widest range of the agent's utilities for one outcome."""
    if game.agent_utility is None:
        raise InputError(f"{option('max_harm')} needs agent_utility, but this agent is given by intervals")
    if by_kind:
        utility, is_taken = game.audience.utility, game.audience.stretches.is_taken
        return max(float(np.ptp(own[taken], axis=0).max()) for own, taken in zip(utility, is_taken, strict=True)) or 1.0
    actions = np.arange(len(game.actions)) if any_action else game.intervals.usable
    utility = game.agent_utility[actions]
    unbounded = actions[np.isinf(utility).any(axis=1)]
    if len(unbounded):
        raise InputError(
            f"action {quote(game.actions[unbounded[0]])} can give the agent -inf, so no number of rows can show that "
            f"the harm is within {option('max_harm')}; give it a finite utility"
        )
    return float(np.ptp(utility, axis=0).max()) or 1.0


def harm_samples(audited: Responses, baseline: Responses, codes: Indices, reach: float) -> dict[int, HarmSample]:
    """For each group of one column."""
    sample = audited.sample
    harms = baseline.agent_utilities() - audited.agent_utilities()
    cases, total, squares = (
        np.bincount(codes, values)
        for values in (sample.weight, sample.weighted(harms), sample.weighted((harms / reach) ** 2))
    )
    return {
        code: HarmSample(float(cases[code]), float(total[code] / cases[code]), squares[code] / cases[code], reach)
        for code in np.flatnonzero(cases).tolist()
    }


def on_baseline(sample: RowSample) -> RowSample:
    """The same rows with the baseline for their scores. What was done on the audited scores does not carry over."""
    assert sample.baseline is not None
    return replace(sample, score=sample.baseline, action=None)


def aucs(sample: RowSample) -> Iterator[dict[int, float | None]]:
    """For all rows, and then for each column of groups: the AUC of each group's scores."""
    scores, rank = np.unique(sample.score, return_inverse=True)
    for codes in sample.partitions():
        keys, position, _ = compact(codes * len(scores) + rank)
        weight = np.bincount(position, sample.weight).astype(float)
        ones = np.bincount(position, sample.weighted(sample.outcome)).astype(float)
        yield {code: auc(weight[own], ones[own]) for code, own in by_code(keys // len(scores))}
