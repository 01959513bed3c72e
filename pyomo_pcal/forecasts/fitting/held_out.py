"""What candidates do on rows that they were not fitted to."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...problem.types import Floats, Indices
from ..measuring.performance import Performance, distinct_signals
from ..measuring.totals import RowTotals
from ..sample.rows import RowSample
from .planning import choose_candidate
from .smoothing import smooth
from .solving import Candidate, OutOfTime, Task

FOLDS = 3


def try_candidates(task: Task, tried: Sequence[tuple[Candidate, RowTotals]]) -> list[Performance]:
    """By limit, the performance on all these rows together, where each candidate serves the rows paired with it."""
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


def cross_validate(
    task: Task, fitted: Candidate, sample: RowSample, rng: np.random.Generator
) -> list[Performance] | None:
    """Fit again without each fold, with the same bins, budgets and predictions. None if that cannot be done."""
    if sample.cases < 2 * FOLDS:
        return None
    folds = [task.grid.totals(rows) for rows in _folds(sample, rng)]
    predictions, actions = fitted.solution.predictions, fitted.solution.predictor.actions
    tried = []
    try:
        for at, held_out in enumerate(folds):
            task.progress(f"cross-validating, fold {at + 1} of {FOLDS}")
            estimate = smooth(task.grid, task.limits, RowTotals.sum_of(folds[:at] + folds[at + 1 :]))
            refitted = task.solve(estimate, fitted.budgets, predictions, fitted.extension, actions=actions)
            if refitted is None:  # These predictions cannot keep the budgets on these rows, so choose others.
                refitted = choose_candidate(task, estimate, fitted.budgets)
            tried.append((refitted, held_out))
    except (OutOfTime, InputError):
        return None
    return try_candidates(task, tried)


def _folds(sample: RowSample, rng: np.random.Generator) -> list[RowSample]:
    folds, rest = [], sample
    for remaining in range(FOLDS, 1, -1):
        fold, rest = rest.split(1 / remaining, rng)
        folds.append(fold)
    return [*folds, rest]
