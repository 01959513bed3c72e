"""What plans do on rows that they were not fitted to."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...problem.norms import calibration_error
from ...problem.types import Floats, Indices
from ..sample.rows import Sample
from .grid import Tally, ratio
from .planning import plan
from .smoothing import smooth
from .solving import OutOfTime, Plan, Task

FOLDS = 3


class Trial(NamedTuple):
    """The rows' sums by signal, averaged over the draws. Their first axis is all rows, and then each group."""

    predictions: Floats
    actions: Indices
    sums: Tally

    @property
    def gaps(self) -> Floats:
        return self.predictions - ratio(self.sums.ones, self.sums.weight)

    def ece(self, norm: float) -> Floats:
        return errors(self.sums.weight, self.gaps, norm)


def errors(masses: Floats, gaps: Floats, norm: float) -> Floats:
    """One ECE for each row of the arrays."""
    return np.array([calibration_error(mass, gap, norm) for mass, gap in zip(masses, gaps, strict=True)])


def try_plans(task: Task, tried: Sequence[tuple[Plan, Tally]]) -> Trial:
    """Each plan on its own rows. Signals with the same prediction and action are one."""
    signals = np.hstack([[each.solution.predictions, each.solution.predictor.actions] for each, _ in tried])
    (predictions, actions), position = np.unique(signals, axis=1, return_inverse=True)
    sent = np.concatenate([np.einsum("fclb,clbs->cfs", np.array(tally), each.chances) for each, tally in tried], axis=2)
    sums = task.grid.by_group(sent @ np.eye(len(predictions))[position.ravel()])
    return Trial(predictions, actions.astype(int), Tally(*sums.swapaxes(0, 1)))


def cross_validate(task: Task, fitted: Plan, sample: Sample, rng: np.random.Generator) -> Trial | None:
    """Fit again without each fold, with the same bins, budgets and predictions. None if that cannot be done."""
    if sample.cases < 2 * FOLDS:
        return None
    said, folds, tried = fitted.solution.predictions, [], []
    for left in range(FOLDS, 1, -1):
        fold, sample = sample.split(1 / left, rng)
        folds.append(task.grid.tally(fold))
    folds.append(task.grid.tally(sample))
    with suppress(OutOfTime, InputError):
        for at, held_out in enumerate(folds):
            task.progress(f"cross-validating, fold {at + 1} of {FOLDS}")
            estimate = smooth(task.grid, Tally(*np.sum(folds[:at] + folds[at + 1 :], axis=0)))
            again = task.solve(estimate, fitted.budgets, said, fitted.more, actions=fitted.solution.predictor.actions)
            tried.append((again or plan(task, estimate, fitted.budgets), held_out))
    return try_plans(task, tried) if len(tried) == FOLDS else None
