"""The one evaluator: what forecasts do on observed rows. A signal is a prediction with the action taken there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ...problem.norms import calibration_error
from ...problem.spaces.line import expected_utility
from ...problem.types import Floats, Indices
from ..sample.game import OutcomeGame
from ..sample.rows import RowSample
from ..sample.utilities import named_actions
from .totals import RowTotals, pool, ratio

_NO_GAIN = 1e-12  # the round-off in a Brier score


@dataclass(frozen=True)
class Payoffs:
    """Means per row. An agent given by intervals has None for both figures."""

    payoff: float
    agent_payoff: float | None
    regret: float | None
    """What the agent would gain by acting on each pool's observed frequency instead of its forecasts."""


@dataclass(frozen=True, eq=False)
class Performance:
    """The signals that one set of rows gets, such as all rows or a group."""

    predictions: Floats
    actions: Indices
    totals: RowTotals
    """Of the rows that get each signal. A random predictor shares a row out by its chances."""
    kinds: Indices | None = None
    """Who hears each signal, where rows have agents of their own. Only `payoffs` may then be asked for."""

    @classmethod
    def of(cls, predictions: Floats, actions: Indices, totals: RowTotals, kinds: Indices | None = None) -> Performance:
        """Less the signals that no row gets."""
        sent = np.flatnonzero(totals.weight > 0)
        return cls(predictions[sent], actions[sent], totals[sent], None if kinds is None else kinds[sent])

    @classmethod
    def of_scores(cls, sample: RowSample, pool_of_row: Indices, game: OutcomeGame) -> Performance:
        """The agent trusts each score, unless the table says what was done. A pool predicts its mean score."""
        return cls.of_pools(sample, pool_of_row, actions_taken(sample, game), game)[1]

    @classmethod
    def of_pools(
        cls, sample: RowSample, pool_of_row: Indices, actions: Indices, game: OutcomeGame
    ) -> tuple[Indices, Performance]:
        """With each row's action given. Also returns each signal's pool; these ascend.

        A pool is split where the action or the agent changes. Otherwise the scores could beat the pool's best action.
        """
        kinds, kind_count = game.kinds_in(sample.agent), 1
        if kinds is not None:
            kind_count = int(kinds.max()) + 1
            pool_of_row = pool_of_row * kind_count + kinds
            # One stretch stands for each action of a kind, so that other kinds' thresholds do not split its pools.
            actions = game.audience.stretches.start[kinds, game.own_actions(actions, kinds)]
        keys, _, totals = pool(sample, pool_of_row * len(game.actions) + actions)
        pools, taken = np.divmod(keys, len(game.actions))
        pools, heard_by = np.divmod(pools, kind_count)
        return pools, cls(totals.mean_score, taken, totals, None if kinds is None else heard_by)

    def part(self, signals: slice) -> Performance:
        kinds = None if self.kinds is None else self.kinds[signals]
        return Performance(self.predictions[signals], self.actions[signals], self.totals[signals], kinds)

    def ece_by_signal(self, norm: float) -> float:
        return calibration_error(self.totals.weight, self.predictions - self.totals.mean_outcome, norm)

    def ece_by_prediction(self, norm: float) -> float:
        """The errors of two signals with one prediction may cancel, so this is at most the ECE by signal."""
        predictions, weight, ones = self._by_prediction()
        return calibration_error(weight, predictions - np.minimum(ones / weight, 1), norm)

    def noise(self, norm: float, effective_rows: float) -> float:
        """The ECE if every signal were off by its standard error."""
        mass = self.totals.weight / self.totals.weight.sum()
        variance = ratio(self.predictions * (1 - self.predictions), mass * effective_rows)
        return calibration_error(mass, np.minimum(np.sqrt(variance), 1), norm)

    def payoffs(self, game: OutcomeGame) -> Payoffs:
        """The stakes count for the principal alone."""
        totals = self.totals
        staked_frequency = np.minimum(ratio(totals.stake_on_ones, totals.stake), 1)
        earned = expected_utility(game.for_principal(self.actions, self.kinds), staked_frequency)
        payoff = float(totals.stake / totals.weight.sum() @ earned)
        if game.agent_utility is None:
            return Payoffs(payoff, None, None)
        mass, frequency = totals.weight / totals.weight.sum(), totals.mean_outcome
        got = expected_utility(game.for_agent(self.actions, self.kinds), frequency)
        best = expected_utility(game.for_agent(game.responses(frequency), self.kinds), frequency)
        return Payoffs(payoff, float(mass @ got), float(mass @ np.maximum(best - got, 0)))

    def brier(self) -> float:
        """The mean of (prediction − outcome)²."""
        return self.totals.brier(self.predictions)

    def auc(self) -> float | None:
        _, weight, ones = self._by_prediction()
        return auc(weight, ones)

    def _by_prediction(self) -> tuple[Floats, Floats, Floats]:
        """Each distinct prediction, ascending, with its weight and the weight of its ones."""
        predictions, rank = np.unique(self.predictions, return_inverse=True)
        weight, ones = np.bincount(rank, self.totals.weight), np.bincount(rank, self.totals.ones)
        return predictions, weight.astype(float), ones.astype(float)


def mean_payoffs(parts: Sequence[Performance], game: OutcomeGame) -> Payoffs:
    """Over separate sets of rows, for an agent who has utilities."""
    figures = [astuple(part.payoffs(game)) for part in parts]
    return Payoffs(*np.average(figures, axis=0, weights=[part.totals.weight.sum() for part in parts]).tolist())


def actions_taken(sample: RowSample, game: OutcomeGame) -> Indices:
    """Those that the table records, or else the best responses."""
    if sample.action is None:
        return game.responses(sample.score)
    return named_actions(sample.action, game, sample.agent)


def kept_skill(brier: float, truthful_brier: float, constant_brier: float) -> float | None:
    """The share of the truth's gain in Brier score over the base rate that is kept. None if the truth gains nothing."""
    gain = constant_brier - truthful_brier
    return (constant_brier - brier) / gain if gain > _NO_GAIN else None


def distinct_signals(predictions: Floats, actions: Indices) -> tuple[Floats, Indices, Indices]:
    """The predictions and actions of the signals that differ, and each given signal's position among them."""
    rank = np.unique(predictions, return_inverse=True)[1]
    _, first, position = np.unique(rank * (actions.max() + 1) + actions, return_index=True, return_inverse=True)
    return predictions[first], actions[first], position


def auc(weight: Floats, ones: Floats) -> float | None:
    """The chance that a 1 outranks a 0, with ties counting half, from pools in ascending order."""
    zeros = weight - ones
    pairs = float(ones.sum() * zeros.sum())
    if pairs <= 0:
        return None
    return float(ones @ (np.cumsum(zeros) - zeros / 2)) / pairs
