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
from ..measuring.uncertainty import ece_upper
from ..sample.rows import Sample
from .grid import Tally, ratio
from .planning import held_back, plan, standard_errors
from .smoothing import Estimate
from .solving import OutOfTime, Plan, Task
from .trial import errors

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
    # A group that only the tested rows have was not fixed before the test.
    is_known = task.grid.effective_rows(estimate.tally) > 0
    passed = None
    for candidate in _ladder(task, estimate, risk):
        bounds = np.where(is_known, _upper_bounds(task, candidate, *_observed(task, candidate, tally, rng), risk), 1.0)
        if np.any(bounds > task.budgets):
            break
        passed = Passed(candidate, bounds)
    if passed is None:
        rows = task.grid.by_group((estimate.tally.rows + tally.rows).sum(axis=(1, 2)))
        raise _refusal(task, bounds, bounds + standard_errors(task, estimate) / 2, rows, confidence)
    return passed


def _ladder(task: Task, estimate: Estimate, risk: float) -> list[Plan]:
    """Each is likelier to fail than the last, and earns more. A lower budget can add signals, and so be less safe."""
    spread = standard_errors(task, estimate)
    margins = _margins(task, estimate, spread, risk)
    rungs = np.unique([held_back(task, spread, np.maximum(margins + caution, 0)) for caution in _RUNGS], axis=0)
    plans: list[Plan] = []
    try:
        for at, budgets in enumerate(rungs):
            task.progress(f"fitting predictor {at + 1} of {len(rungs)}")
            plans.append(plan(task, estimate, budgets) if at else plan(task, estimate, budgets, most_loss=math.inf))
    except OutOfTime:
        if not plans:
            raise
        warn("the time limit came before bolder predictors were fitted, which may cost payoff")
    plans.sort(key=lambda each: _expected_failures(task, estimate, each, risk))
    return [each for at, each in enumerate(plans) if all(each.value > safer.value for safer in plans[:at])]


def _expected_failures(task: Task, estimate: Estimate, candidate: Plan, risk: float) -> float:
    """Roughly how many budgets will fail the test, as far as the fitted rows can tell."""
    said, norm = candidate.solution.predictions, task.game.norm
    tested = estimate.mass * estimate.tally.rows.sum() * TESTED_SHARE / (1 - TESTED_SHARE)
    rows, ones = (candidate.sent(task.grid, count) for count in (tested, tested * estimate.theta))
    mean = ratio(ones, rows)
    noise = np.minimum(np.sqrt(ratio(mean * (1 - mean), rows * (1 - TESTED_SHARE))), 1)  # of both parts of the rows
    seen = np.clip(said + np.copysign(np.hypot(mean - said, noise), mean - said), 0, 1)
    room = ratio(task.budgets - _upper_bounds(task, candidate, rows, rows * seen, risk), errors(rows, noise, norm))
    return sum(math.erfc(each / math.sqrt(2)) / 2 for each in room[task.budgets < 1])


def _margins(task: Task, estimate: Estimate, spread: Floats, risk: float) -> Floats:
    """About what the test will add to each ECE, in standard errors. At norm ∞, for a signal that all rows get."""
    norm, rows = task.game.norm, task.grid.effective_rows(estimate.tally) + 1
    signals = np.ones(1 if math.isinf(norm) else len(task.game.intervals.usable))
    tested = rows * TESTED_SHARE / (1 - TESTED_SHARE) / len(signals)
    parts = zip(tested, task.budgets, rows * spread**2, strict=True)
    added = [ece_upper(n * signals, gap * signals, square * signals, norm, risk) - gap for n, gap, square in parts]
    return np.array(added) / spread


def _tossed(sample: Sample, rng: np.random.Generator) -> Sample:
    """With each outcome between 0 and 1 replaced by a toss of that coin, which changes no true mean."""
    return sample if sample.binary else replace(sample, outcome=rng.binomial(1, sample.outcome).astype(float))


def _observed(task: Task, candidate: Plan, tally: Tally, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The rows that get each signal, and their ones: overall, and then by group."""
    if task.game.norm == 1:  # The bound is on a mean over rows, so each row may stand for the mean over its draws.
        return candidate.sent(task.grid, tally.rows), candidate.sent(task.grid, tally.ones)
    chances = candidate.chances / candidate.chances.sum(axis=-1, keepdims=True)
    ones, zeros = (
        task.grid.by_group(rng.multinomial(np.rint(count).astype(int), chances).sum(axis=(1, 2)) * 1.0)
        for count in (tally.ones, tally.rows - tally.ones)
    )
    return ones + zeros, ones


def _upper_bounds(task: Task, candidate: Plan, rows: Floats, ones: Floats, risk: float) -> Floats:
    grid, said, frequency = task.grid, candidate.solution.predictions, ratio(ones, rows)
    # With a second column, any group can meet a new combination, whose fallback sends every signal.
    is_possible = (candidate.sent(grid, np.ones(grid.shape)) > 0) | (len(grid.columns) > 1)
    brier = said**2 + (1 - 2 * said) * frequency  # An outcome is at least its square.
    parts = zip(rows, said - frequency, brier, is_possible, strict=True)
    return np.array([ece_upper(n[at], gap[at], square[at], task.game.norm, risk) for n, gap, square, at in parts])


def _refusal(task: Task, bounds: Floats, enough: Floats, rows: Floats, confidence: float) -> InputError:
    """`enough` is a little above the bounds, since another budget gives another predictor."""
    lines = [f"these rows cannot carry the promise at a confidence of {confidence:.12g}"]
    for at in np.flatnonzero(bounds > task.budgets):
        subject = f"the group {quote(task.grid.group_names[at - 1])}" if at else "the table"
        unit = 10.0 ** (math.floor(math.log10(enough[at])) - 1)
        carried = f"about {math.ceil(enough[at] / unit) * unit:.2g}" if enough[at] < 1 else "none under 1"
        lines.append(f"  {subject} has {rows[at]:,.0f} rows, which could carry {carried}, not {task.budgets[at]:g}")
    return InputError("\n".join([*lines, "use more rows, larger budgets or a lower confidence"]))
