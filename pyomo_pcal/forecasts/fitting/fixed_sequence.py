"""The promise, by fixed-sequence testing: candidates from cautious to bold, tested in turn on rows that none has seen.

The candidates depend on the other rows alone, so their order is fixed before the test, which stops at the first
failure. A candidate that truly breaks a budget or a cap is returned only if the first such candidate passes the test of
that limit. That is a single test, so each test may take the whole risk.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...errors import InputError, option, quote, warn
from ...problem.norms import calibration_error
from ...problem.types import Floats
from ..measuring.totals import RowTotals, ratio
from ..measuring.uncertainty import ece_upper
from ..sample.rows import RowSample
from .caps import with_caps_held_back
from .harm import harm_on, planned_harm
from .holding_back import held_back, standard_errors
from .limits import Allowance
from .planning import MOST_LOSS, choose_candidate
from .refusal import rounded_up
from .smoothing import Estimate
from .solving import Candidate, OutOfTime, Task

TESTED_SHARE = 0.6
# What each candidate holds back of its budgets, beyond what the test will add to its ECEs, in standard errors.
_CAUTIONS = (8, 4.5, 3, 2, 1.5, 1, 0.5, 0, -0.5, -1)
# A tiny budget can force the predictor far from the raw scores, which makes its harm noisy. So under a cap on harm, the
# budgets of most candidates hold back no more than this.
_MOST_CAUTION_WITH_CAP = 3


class Bounds(NamedTuple):
    """On the true figures, by limit."""

    ece: Floats
    harm: Floats | None
    """None without a cap."""

    def keep(self, asked: Allowance) -> bool:
        keeps_caps = self.harm is None or asked.caps is None or bool(np.all(self.harm <= asked.caps))
        return keeps_caps and bool(np.all(self.ece <= asked.budgets))


class Passed(NamedTuple):
    candidate: Candidate
    bounds: Bounds


def boldest_that_passes(
    task: Task, estimate: Estimate, tested: RowSample, confidence: float, rng: np.random.Generator
) -> Passed:
    """The last candidate before the first that fails."""
    risk = 1 - confidence
    by_cell = task.totals(tested if task.game.norm == 1 else _with_binary_outcomes(tested, rng))
    # A group that only the tested rows have was not fixed before the test, so nothing is promised for it.
    is_known = estimate.effective_rows > 0
    passed = None
    for candidate in _candidates_in_order(task, estimate, risk):
        rows, ones = _observed(task, candidate, by_cell, rng)
        ece, harm = np.where(is_known, _upper_bounds(task, candidate, rows, ones, risk), 1.0), None
        if task.limits.max_harm is not None:
            harm = np.where(is_known, _harm_bounds(task, candidate, by_cell, risk), np.inf)
        bounds = Bounds(ece, harm)
        if not bounds.keep(task.limits.asked):
            break
        passed = Passed(candidate, bounds)
    if passed is None:
        raise _refusal(task, candidate, by_cell, bounds, confidence)
    return passed


def _candidates_in_order(task: Task, estimate: Estimate, risk: float) -> list[Candidate]:
    """Each is likelier to fail than the one before it, and earns more."""
    candidates: list[Candidate] = []
    try:
        for candidate in _ladders(task, estimate, risk):
            candidates.append(candidate)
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


def _ladders(task: Task, estimate: Estimate, risk: float) -> Iterator[Candidate]:
    if task.limits.max_harm is None:
        return _ladder(task, estimate, risk, [(caution, caution) for caution in _CAUTIONS])
    usual = [(min(caution, _MOST_CAUTION_WITH_CAP), caution) for caution in _CAUTIONS]
    with_tiny_budgets = [(caution, caution) for caution in _CAUTIONS if caution > _MOST_CAUTION_WITH_CAP]
    # A pinned candidate's harm has no noise, so it could not stand in for the next one's. It gets a ladder to itself.
    return chain(
        _ladder(task, estimate, risk, usual[:1], may_pin=True),
        _ladder(task, estimate, risk, usual),
        _ladder(task, estimate, risk, with_tiny_budgets),
    )


def _ladder(
    task: Task, estimate: Estimate, risk: float, cautions: Sequence[tuple[float, float]], *, may_pin: bool = False
) -> Iterator[Candidate]:
    """Candidates that hold back less and less. Each has a caution for its budgets, and one for its caps."""
    added = _added_by_test(task, estimate, standard_errors(task, estimate), risk)
    cap, last, tried_budgets = task.limits.max_harm, None, np.empty(0)
    for at, (for_budgets, for_caps) in enumerate(cautions):
        task.progress(f"fitting predictor {at + 1} of {len(cautions)}")
        allowance = held_back(task, estimate, np.maximum(added + for_budgets, 0))
        if last is None:
            # The test adds about √(2·ln(1/δ)) standard errors of its own rows.
            by_test = math.sqrt(-2 * math.log(risk) * (1 - TESTED_SHARE) / TESTED_SHARE)
            allowance = with_caps_held_back(task, estimate, allowance, by_test + for_caps, may_pin=may_pin)
        elif cap is not None:  # The last candidate stands in for this one, whose harm is not known yet.
            allowance = replace(allowance, caps=cap - _harm_to_hold_back(task, last, for_caps, risk))
        elif np.array_equal(allowance.budgets, tried_budgets):
            continue
        tried_budgets = allowance.budgets
        # The most cautious one takes the fewest signals at any cost, since each signal adds noise.
        last = choose_candidate(task, estimate, allowance, math.inf if last is None else MOST_LOSS)
        yield last


def _harm_to_hold_back(task: Task, candidate: Candidate, caution: float, risk: float) -> Floats:
    """By limit: what the test will add to the candidate's harm, and `caution` standard errors."""
    harm, estimate = planned_harm(task, candidate), candidate.estimate
    added = _expected_harm_bounds(task, candidate, estimate, risk) - harm.mean
    return np.maximum(added + caution * harm.standard_error(estimate.effective_rows), 0)


def _tested_rows(estimate: Estimate) -> Floats:
    """How many to expect, by cell."""
    return np.asarray(estimate.mass * estimate.totals.rows.sum() * TESTED_SHARE / (1 - TESTED_SHARE))


def _expected_failures(task: Task, estimate: Estimate, candidate: Candidate, risk: float) -> float:
    """Roughly how many limits will fail the test, as far as the fitted rows can tell."""
    predictions = candidate.solution.predictions
    tested_rows = _tested_rows(estimate)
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
    if task.limits.max_harm is not None:
        room = task.limits.max_harm - _expected_harm_bounds(task, candidate, estimate, risk)
        deviations = planned_harm(task, candidate).standard_error(estimate.effective_rows * TESTED_SHARE)
        z_scores = np.append(z_scores, room[deviations > 0] / deviations[deviations > 0])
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


def _harm_bounds(task: Task, candidate: Candidate, by_cell: RowTotals, risk: float) -> Floats:
    """On the true harm, by limit."""
    harm = harm_on(task, candidate, by_cell.rows, by_cell.ones, by_cell)
    return harm.upper_bounds(task.limits.totals(by_cell).rows, risk)


def _expected_harm_bounds(task: Task, candidate: Candidate, estimate: Estimate, risk: float) -> Floats:
    """The same, if the tested rows are just as estimated."""
    rows = _tested_rows(estimate)
    harm = harm_on(task, candidate, rows, rows * estimate.theta, estimate.totals)
    return harm.upper_bounds(task.limits.add_up(rows.sum(axis=(1, 2))), risk)


def _refusal(task: Task, failed: Candidate, tested: RowTotals, bounds: Bounds, confidence: float) -> InputError:
    estimate, cap = failed.estimate, task.limits.max_harm
    all_rows = task.limits.totals(estimate.totals).rows + task.limits.totals(tested).rows
    # Other limits give another predictor, so those suggested are a little above the bounds.
    budgets = bounds.ece + standard_errors(task, estimate) / 2
    faults = [
        (at, _enough_for("budget", budgets[at], below=1), task.limits.budgets[at])
        for at in np.flatnonzero(bounds.ece > task.limits.budgets)
    ]
    cures = "more rows, larger budgets" if faults else "more rows"
    if bounds.harm is not None and cap is not None and np.any(bounds.harm > cap):
        caps = bounds.harm + planned_harm(task, failed).standard_error(estimate.effective_rows)
        for at in np.flatnonzero(bounds.harm > cap):
            faults.append((at, _enough_for("cap on harm", caps[at], below=np.inf), cap))
        cures += f", a larger {option('max_harm')}"
    subjects = ["the table", *(f"the group {quote(limit.group)}" for limit in task.limits.groups)]
    lines = [f"these rows cannot carry the promise at a confidence of {confidence:.12g}"]
    for at, verdict, asked in faults:
        lines.append(f"  {subjects[at]} has {all_rows[at]:,.0f} rows, {verdict} (you asked for {asked:g})")
    return InputError("\n".join([*lines, f"use {cures} or a lower confidence"]))


def _enough_for(limit: str, figure: float, *, below: float) -> str:
    """A limit means something only if it is under `below`."""
    if figure < below:
        return f"enough to promise a {limit} of about {rounded_up(figure):g}"
    return f"too few to promise any {limit}"
