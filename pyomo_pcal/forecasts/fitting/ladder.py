"""The promise: plans from cautious to bold, tested in that order on rows that none of them has seen.

The plans depend on the other rows alone, so their order is fixed before the test. To return a plan that breaks a
budget, the first such plan must pass, and so must its first broken budget's test. The risk bounds that chance.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, quote, warn
from ...problem.types import Floats
from ..sample import Sample
from ..uncertainty import ece_upper
from .grid import Tally, ratio
from .planning import held_back, plan, standard_errors
from .smoothing import Estimate
from .solving import OutOfTime, Plan, Task
from .trial import try_plans

TESTED_SHARE = 0.6
# What each plan holds back beyond the test's own margin, in standard errors.
_RUNGS = (8, 4.5, 3, 2, 1.5, 1, 0.5, 0, -0.5, -1)


class Passed(NamedTuple):
    plan: Plan
    bounds: Floats
    """On the true ECE: overall, and then by group."""


def climb(task: Task, estimate: Estimate, tested: Sample, confidence: float, rng: np.random.Generator) -> Passed:
    """The last plan before the first that fails."""
    risk, tally = 1 - confidence, task.grid.tally(tested if task.game.norm == 1 else _tossed(tested, rng))
    errors = standard_errors(task, estimate)
    margins = _margins(task, estimate, errors, risk)
    rungs = np.unique([held_back(task, errors, np.maximum(margins + caution, 0)) for caution in _RUNGS], axis=0)
    # A group that only the tested rows have was not fixed before the test.
    is_known = task.grid.effective_rows(estimate.tally) > 0
    passed = None
    try:
        for at, budgets in enumerate(rungs):
            task.progress(f"testing predictor {at + 1} of at most {len(rungs)}")
            candidate = plan(task, estimate, budgets) if at else plan(task, estimate, budgets, most_loss=math.inf)
            bounds = np.where(is_known, _upper_bounds(task, candidate, tally, risk, rng), 1.0)
            if np.any(bounds > task.budgets):
                break
            passed = Passed(candidate, bounds)
    except OutOfTime:
        if passed is None:
            raise
        warn("the time limit came before bolder predictors were tested; the promise holds, at some cost in payoff")
    if passed is None:
        raise _refusal(
            task, bounds, task.grid.by_group((estimate.tally.rows + tally.rows).sum(axis=(1, 2))), confidence
        )
    return passed


def _margins(task: Task, estimate: Estimate, errors: Floats, risk: float) -> Floats:
    """About what the test will add to each ECE, in standard errors. At norm ∞, for a signal that all rows get."""
    norm, rows = task.game.norm, task.grid.effective_rows(estimate.tally) + 1
    signals = np.ones(1 if math.isinf(norm) else len(task.game.intervals.usable))
    tested = rows * TESTED_SHARE / (1 - TESTED_SHARE) / len(signals)
    parts = zip(tested, task.budgets, rows * errors**2, strict=True)
    added = [ece_upper(n * signals, gap * signals, square * signals, norm, risk) - gap for n, gap, square in parts]
    return np.array(added) / errors


def _tossed(sample: Sample, rng: np.random.Generator) -> Sample:
    """With each outcome between 0 and 1 replaced by a toss of that coin, which changes no true mean."""
    return sample if sample.binary else replace(sample, outcome=rng.binomial(1, sample.outcome).astype(float))


def _upper_bounds(task: Task, candidate: Plan, tally: Tally, risk: float, rng: np.random.Generator) -> Floats:
    grid, said, norm = task.grid, candidate.solution.predictions, task.game.norm
    if norm == 1:  # The bound is on a mean over rows, so each row may stand for the mean over its draws.
        trial = try_plans(task, [(candidate, tally)])
        said, rows, ones = trial.predictions, trial.sums.weight, trial.sums.ones
        is_possible = rows > 0
    else:
        chances = candidate.chances / candidate.chances.sum(axis=-1, keepdims=True)
        ones, zeros = (
            grid.by_group(rng.multinomial(np.rint(count).astype(int), chances).sum(axis=(1, 2)) * 1.0)
            for count in (tally.ones, tally.rows - tally.ones)
        )
        rows, is_possible = ones + zeros, grid.by_group(chances.sum(axis=(1, 2))) > 0
        # With a second column, any group can meet a new combination, whose fallback sends every signal.
        is_possible |= len(grid.columns) > 1
    frequency = ratio(ones, rows)
    brier = said**2 + (1 - 2 * said) * frequency  # An outcome is at least its square.
    parts = zip(rows, said - frequency, brier, is_possible, strict=True)
    return np.array([ece_upper(n[sent], gap[sent], square[sent], norm, risk) for n, gap, square, sent in parts])


def _refusal(task: Task, bounds: Floats, rows: Floats, confidence: float) -> InputError:
    lines = [f"these rows cannot carry the promise at a confidence of {confidence:.12g}"]
    for at in np.flatnonzero(bounds > task.budgets):
        subject = f"the group {quote(task.grid.group_names[at - 1])}" if at else "the table"
        unit = 10.0 ** (math.floor(math.log10(bounds[at])) - 1)
        carried = f"about {math.ceil(bounds[at] / unit) * unit:.2g}" if bounds[at] < 1 else "none under 1"
        lines.append(f"  {subject} has {rows[at]:,.0f} rows, which could carry {carried}, not {task.budgets[at]:g}")
    return InputError("\n".join([*lines, "use more rows, larger budgets or a lower confidence"]))
