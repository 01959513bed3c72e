"""The promise, by fixed-sequence testing: candidates from cautious to bold, tested in turn on rows that none has seen.

The candidates depend on the other rows alone, so their order is fixed before the test, which stops at the first
failure. A candidate that truly breaks a budget is returned only if the first such candidate passes the test of that
budget. That is a single test, so each test may take the whole risk.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, quote, warn
from ...problem.norms import calibration_error
from ...problem.types import Floats
from ..measuring.totals import RowTotals, ratio
from ..measuring.uncertainty import ece_upper
from ..sample.rows import RowSample
from .planning import MOST_LOSS, choose_candidate, held_back, standard_errors
from .smoothing import Estimate
from .solving import Candidate, OutOfTime, Task

TESTED_SHARE = 0.6
# What each candidate holds back of its budgets, beyond what the test will add to its ECEs, in standard errors.
_CAUTIONS = (8, 4.5, 3, 2, 1.5, 1, 0.5, 0, -0.5, -1)


class Passed(NamedTuple):
    candidate: Candidate
    bounds: Floats
    """On the true ECE, by limit."""


def boldest_that_passes(
    task: Task, estimate: Estimate, tested: RowSample, confidence: float, rng: np.random.Generator
) -> Passed:
    """The last candidate before the first that fails."""
    risk = 1 - confidence
    by_cell = task.grid.totals(tested if task.game.norm == 1 else _with_binary_outcomes(tested, rng))
    # A group that only the tested rows have was not fixed before the test, so nothing is promised for it.
    is_known = estimate.effective_rows > 0
    passed = None
    for candidate in _candidates_in_order(task, estimate, risk):
        rows, ones = _observed(task, candidate, by_cell, rng)
        bounds = np.where(is_known, _upper_bounds(task, candidate, rows, ones, risk), 1.0)
        if np.any(bounds > task.limits.budgets):
            break
        passed = Passed(candidate, bounds)
    if passed is None:
        raise _refusal(task, estimate, by_cell, bounds, confidence)
    return passed


def _candidates_in_order(task: Task, estimate: Estimate, risk: float) -> list[Candidate]:
    """Each is likelier to fail than the one before it, and earns more."""
    errors = standard_errors(task, estimate)
    added = _added_by_test(task, estimate, errors, risk)
    planned = np.unique([held_back(task, errors, np.maximum(added + caution, 0)) for caution in _CAUTIONS], axis=0)
    candidates: list[Candidate] = []
    try:
        for at, budgets in enumerate(planned):
            task.progress(f"fitting predictor {at + 1} of {len(planned)}")
            # The most cautious one takes the fewest signals at any cost, since each signal adds noise.
            most_loss = math.inf if at == 0 else MOST_LOSS
            candidates.append(choose_candidate(task, estimate, budgets, most_loss))
    except OutOfTime:
        if not candidates:
            raise
        warn("the time limit came before bolder predictors were fitted, which may cost payoff")
    # The budgets do not settle the order: a lower one can add signals, and so be less safe.
    candidates.sort(key=lambda candidate: _expected_failures(task, estimate, candidate, risk))
    worth_testing = candidates[:1]
    for candidate in candidates[1:]:
        if candidate.value > worth_testing[-1].value:
            worth_testing.append(candidate)
    return worth_testing


def _expected_failures(task: Task, estimate: Estimate, candidate: Candidate, risk: float) -> float:
    """Roughly how many limits will fail the test, as far as the fitted rows can tell."""
    predictions = candidate.solution.predictions
    tested_rows = estimate.mass * estimate.totals.rows.sum() * TESTED_SHARE / (1 - TESTED_SHARE)
    rows = candidate.sent(task.limits, tested_rows)
    mean = ratio(candidate.sent(task.limits, tested_rows * estimate.theta), rows)
    # The standard error of the difference between the mean of the fitted rows and that of the tested ones.
    noise = np.minimum(np.sqrt(ratio(mean * (1 - mean), rows * (1 - TESTED_SHARE))), 1)
    # The test is likely to see each signal's planned gap, widened by that noise.
    gap = mean - predictions
    frequency = np.clip(predictions + np.copysign(np.hypot(gap, noise), gap), 0, 1)
    room = task.limits.budgets - _upper_bounds(task, candidate, rows, rows * frequency, risk)
    deviations = np.array([calibration_error(*of_limit, task.game.norm) for of_limit in zip(rows, noise, strict=True)])
    z_scores = ratio(room, deviations)[task.limits.can_bind]
    return sum(math.erfc(z / math.sqrt(2)) / 2 for z in z_scores)


def _added_by_test(task: Task, estimate: Estimate, errors: Floats, risk: float) -> Floats:
    """By limit, about how far the test's bound will lie above the ECE, in standard errors.

    It supposes one signal for each action, all equally common. At norm ∞ it supposes one signal that all rows get.
    """
    norm = task.game.norm
    signal_count = 1 if math.isinf(norm) else len(task.game.intervals.usable)
    added = []
    for limit, rows, error in zip(task.limits, estimate.effective_rows + 1, errors, strict=True):
        tested_rows = np.full(signal_count, rows * TESTED_SHARE / (1 - TESTED_SHARE) / signal_count)
        gaps = np.full(signal_count, limit.budget)
        brier = np.full(signal_count, rows * np.square(error))
        added.append(ece_upper(tested_rows, gaps, brier, norm, risk) - limit.budget)
    return np.array(added) / errors


def _with_binary_outcomes(sample: RowSample, rng: np.random.Generator) -> RowSample:
    """Each outcome between 0 and 1 is replaced by a toss of that coin, which changes no true mean."""
    return sample if sample.binary else replace(sample, outcome=rng.binomial(1, sample.outcome).astype(float))


def _observed(task: Task, candidate: Candidate, by_cell: RowTotals, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """How many rows get each signal, and how many of those have the outcome 1, by limit."""
    if task.game.norm == 1:  # The bound is on a mean over rows, so each row may stand for the mean over its draws.
        return candidate.sent(task.limits, by_cell.rows), candidate.sent(task.limits, by_cell.ones)
    chances = candidate.chances / candidate.chances.sum(axis=-1, keepdims=True)

    def draw_signals(counts: Floats) -> Floats:
        drawn = rng.multinomial(np.rint(counts).astype(int), chances)
        return task.limits.add_up(drawn.sum(axis=(1, 2)).astype(float))

    ones = draw_signals(by_cell.ones)
    zeros = draw_signals(by_cell.rows - by_cell.ones)
    return ones + zeros, ones


def _upper_bounds(task: Task, candidate: Candidate, rows: Floats, ones: Floats, risk: float) -> Floats:
    """On the true ECE, by limit. `rows` and `ones` are by limit and signal."""
    predictions, frequency = candidate.solution.predictions, ratio(ones, rows)
    gaps = predictions - frequency
    # This is the mean of (prediction − outcome)² for outcomes of 0 and 1, and an upper bound for those between.
    brier = predictions**2 + (1 - 2 * predictions) * frequency
    can_get = candidate.sent(task.limits, np.ones(task.grid.shape)) > 0
    if len(task.grid.columns) > 1:  # Any group can meet a new combination, whose fallback sends every signal.
        can_get[:] = True
    bounds = [
        ece_upper(rows[at, signals], gaps[at, signals], brier[at, signals], task.game.norm, risk)
        for at, signals in enumerate(can_get)
    ]
    return np.array(bounds)


def _refusal(task: Task, estimate: Estimate, tested: RowTotals, bounds: Floats, confidence: float) -> InputError:
    all_rows = task.limits.totals(estimate.totals).rows + task.limits.totals(tested).rows
    # Another budget gives another predictor, so the one suggested is a little above the bound.
    suggested = bounds + standard_errors(task, estimate) / 2
    lines = [f"these rows cannot carry the promise at a confidence of {confidence:.12g}"]
    for limit, rows, bound, enough in zip(task.limits, all_rows, bounds, suggested, strict=True):
        if bound > limit.budget:
            subject = "the table" if limit.group is None else f"the group {quote(limit.group)}"
            carried = f"about {_rounded_up(enough):.2g}" if enough < 1 else "none under 1"
            lines.append(f"  {subject} has {rows:,.0f} rows, which could carry {carried}, not {limit.budget:g}")
    lines.append("use more rows, larger budgets or a lower confidence")
    return InputError("\n".join(lines))


def _rounded_up(number: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(number)) - 1)
    return math.ceil(number / unit) * unit
