"""What candidates do on rows that they were not fitted to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...problem.types import Floats, Indices
from ..measuring.performance import Payoffs, Performance, distinct_signals, mean_payoffs
from ..measuring.totals import RowTotals, ratio
from ..sample.rows import RowSample
from .harm import harm_on
from .planning import choose_candidate
from .solving import Candidate, Infeasible, OutOfTime, Task

FOLDS = 3

Tried = Sequence[tuple[Candidate, RowTotals]]
"""Candidates, each with the rows that it serves, by cell."""


class HeldOut(NamedTuple):
    """The figures on all the tried rows together."""

    performances: list[Performance]
    """By limit, like the next two."""
    agent_payoffs: Floats | None
    """None for an agent given by intervals."""
    harm_errors: Floats | None
    """Standard errors. None without a cap."""
    payoffs: Payoffs
    """On all the rows."""
    as_heard: list[Performance]
    """All the rows again, in parts that say who hears each signal if rows have agents of their own."""
    truthful_brier: float
    """That of the smoothed thetas, which did not see these rows either."""


def try_candidates(task: Task, tried: Tried) -> HeldOut:
    by_limit = task.limits.totals(RowTotals.sum_of([by_cell for _, by_cell in tried]))
    briers = [by_cell.brier(candidate.estimate.truth(task.blind)) for candidate, by_cell in tried]
    performances = _performances(task, tried)
    as_heard = performances[:1] if task.kinds is None else _with_kinds(tried, task.kinds)
    return HeldOut(
        performances,
        None if task.agent is None else ratio(_agent_earnings(task, tried), by_limit.weight),
        None if task.limits.max_harm is None else _harm_errors(task, tried, by_limit),
        performances[0].payoffs(task.game) if task.kinds is None else mean_payoffs(as_heard, task.game),
        as_heard,
        float(np.average(briers, weights=[by_cell.weight.sum() for _, by_cell in tried])),
    )


def _with_kinds(tried: Tried, kinds: Indices) -> list[Performance]:
    """`kinds` has each combination's, so a signal counts once for each combination."""
    parts = []
    for candidate, by_cell in tried:
        predictor = candidate.solution.predictor
        combination, signal = np.indices((len(kinds), len(predictor.actions))).reshape(2, -1)
        totals = by_cell.map(candidate.shared_out).map(np.ravel)
        parts.append(
            Performance.of(predictor.predictions[signal], predictor.actions[signal], totals, kinds[combination])
        )
    return parts


def _agent_earnings(task: Task, tried: Tried) -> Floats:
    assert task.agent is not None
    earnings = np.zeros(task.grid.shape[0])
    for candidate, by_cell in tried:
        weight, ones = candidate.shared_out(by_cell.weight), candidate.shared_out(by_cell.ones)
        earnings += task.agent.earnings(candidate.solution.predictor.actions, weight, ones)
    return task.limits.add_up(earnings)


def _harm_errors(task: Task, tried: Tried, by_limit: RowTotals) -> Floats:
    harms = [harm_on(task, candidate, by_cell.weight, by_cell.ones, by_cell) for candidate, by_cell in tried]
    shares = ratio(np.array([task.limits.totals(by_cell).weight for _, by_cell in tried]), by_limit.weight)
    together = harms[0]._replace(
        mean=np.sum(shares * [harm.mean for harm in harms], axis=0),
        mean_square=np.sum(shares * [harm.mean_square for harm in harms], axis=0),
    )
    return together.standard_error(by_limit.effective_rows)


def _performances(task: Task, tried: Tried) -> list[Performance]:
    solutions = [candidate.solution for candidate, _ in tried]
    predictions, actions, positions = distinct_signals(
        np.concatenate([solution.predictions for solution in solutions]),
        np.concatenate([solution.predictor.actions for solution in solutions]),
    )
    ends = np.cumsum([len(solution.predictions) for solution in solutions])
    parts = [
        _by_signal(task, candidate, by_cell, own_positions, len(predictions))
        for (candidate, by_cell), own_positions in zip(tried, np.split(positions, ends[:-1]), strict=True)
    ]
    totals = RowTotals.sum_of(parts)
    return [Performance.of(predictions, actions, totals[at]) for at, _ in enumerate(task.limits)]


def _by_signal(
    task: Task, candidate: Candidate, by_cell: RowTotals, positions: Indices, signal_count: int
) -> RowTotals:
    """Limits by signals. `positions` says where the candidate's own signals stand among them."""
    renumbering = np.eye(signal_count)[positions]

    def share_out(sums: Floats) -> Floats:
        return candidate.sent(task.limits, sums) @ renumbering

    return by_cell.map(share_out)


def cross_validate(task: Task, fitted: Candidate, sample: RowSample, rng: np.random.Generator) -> HeldOut | None:
    """Fit again without each fold, with the same bins, allowance and predictions. None if that cannot be done."""
    if sample.cases < 2 * FOLDS:
        return None
    folds = [task.totals(rows) for rows in _folds(sample, rng)]
    predictions, actions = fitted.solution.predictions, fitted.solution.predictor.actions
    tried = []
    try:
        for at, held_out in enumerate(folds):
            task.progress(f"cross-validating, fold {at + 1} of {FOLDS}")
            estimate = task.estimate(RowTotals.sum_of(folds[:at] + folds[at + 1 :]))
            refitted = task.solve(estimate, fitted.allowance, predictions, fitted.extension, actions=actions)
            if refitted is None:  # These predictions cannot keep the limits on these rows, so choose others.
                refitted = choose_candidate(task, estimate, fitted.allowance)
            tried.append((refitted, held_out))
    except (OutOfTime, Infeasible):
        return None
    return try_candidates(task, tried)


def _folds(sample: RowSample, rng: np.random.Generator) -> list[RowSample]:
    folds, rest = [], sample
    for remaining in range(FOLDS, 1, -1):
        fold, rest = rest.split(1 / remaining, rng)
        folds.append(fold)
    return [*folds, rest]
