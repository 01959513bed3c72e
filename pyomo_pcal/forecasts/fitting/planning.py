"""Choose a predictor that new rows will bear out: part of each budget held back, and few signals."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import InputError, collected_warnings
from ...problem.compiling import compiled
from ...problem.solution import Solution
from ...problem.types import Floats, Indices, Name
from ...programs.reductions.margin import with_margin
from .each_signal import Room, room_rows
from .grid import ratio
from .smoothing import Estimate
from .solving import OutOfTime, Plan, Task

_LEAST_BUDGET = 0.5  # in standard errors. Less would cost payoff and signals, and noise would hide the gain.
_MOST_LOSS = 0.01  # from merging signals, as a share of what the principal's action can change
_MOST_SPLITS = 3
_RARE = 0.03  # as a share of the rows
_KNOTS = 12
_MOST_CHANCES = 5_000_000  # cells × signals
_UNMERGED = "the time limit came before the signals were merged, and many signals seldom keep a budget on new rows"


def standard_errors(task: Task, estimate: Estimate) -> Floats:
    """Of the mean outcome given the cells, overall and by group."""
    mass, variance = (
        task.grid.by_group((estimate.mass * factor).sum(axis=(1, 2)))
        for factor in (1, estimate.theta * (1 - estimate.theta))
    )
    rows = task.grid.effective_rows(estimate.tally)
    return np.asarray(np.sqrt((ratio(variance, mass) + 1 / (rows + 1)) / (rows + 1)))


def held_back(task: Task, errors: Floats, caution: float | Floats) -> Floats:
    """Each budget less `caution` standard errors. One of 1 or more cannot be broken."""
    kept = np.clip(task.budgets - caution * errors, _LEAST_BUDGET * errors, task.budgets)
    return np.where(task.budgets < 1, kept, task.budgets)


def plan(task: Task, estimate: Estimate, budgets: Floats, most_loss: float = _MOST_LOSS) -> Plan:
    """A plan within these budgets, or as near to them as a blind, monotone or extended predictor can be."""
    knots = _knots(task, estimate)
    for allowed in _retreat(task, estimate, budgets):
        is_final = _is_ungrouped(task) and not task.is_shaped
        free = task.solve(estimate, allowed, knots if task.is_shaped else None, rough=not is_final)
        if free and (found := _with_few_signals(task, estimate, free, knots, most_loss)):
            return _with_room(task, estimate, found) if np.isinf(task.game.norm) else found
    raise _refusal(task, estimate, knots)


def _is_ungrouped(task: Task) -> bool:
    """Then the optimum has one signal per action by itself."""
    return bool(np.all(task.budgets[1:] >= 1))


def _retreat(task: Task, estimate: Estimate, budgets: Floats) -> Iterator[Floats]:
    """The budgets to try in turn: those given; those that predicting each bin's mean would keep; those asked for."""
    yield budgets
    in_bin = np.average(estimate.theta, axis=0, weights=estimate.mass)
    mass, bias = (task.grid.by_group(estimate.mass * factor) for factor in (1, in_bin - estimate.theta))
    needed = ratio(np.abs(bias).sum(axis=(1, 2)), mass.sum(axis=(1, 2)))
    for wider in (np.clip(1.1 * needed, budgets, task.budgets), task.budgets):
        if np.any(wider > budgets):
            yield (budgets := wider)


def _knots(task: Task, estimate: Estimate) -> Floats:
    """Predictions to choose from: the agent's thresholds, the bins' means, and the mean and extremes of all thetas."""
    with collected_warnings():  # The solve says what a margin drops.
        thresholds = with_margin(compiled(task.game), task.margin).intervals.ends
    means = np.average(estimate.theta, axis=(0, 1), weights=estimate.mass)
    means = np.quantile(means, np.linspace(0, 1, _KNOTS), method="nearest")
    theta = estimate.theta[estimate.combinations]
    inner = thresholds[(thresholds > 0) & (thresholds < 1)]
    return np.concatenate([inner, means, [theta.min(), np.sum(estimate.mass * estimate.theta), theta.max()]])


def _with_few_signals(task: Task, estimate: Estimate, free: Plan, knots: Floats, most_loss: float) -> Plan | None:
    """Each signal has its own noise in each group, so take the fewest that lose little."""
    solution, best = free.solution, None
    is_inside = np.all(np.abs(solution.predictions - 0.5) <= 0.5 - estimate.least / 2)
    is_usable = is_inside and len(solution.predictions) * estimate.mass.size <= _MOST_CHANCES
    candidates = list(_merged(solution))
    if is_usable and len(candidates) == 1 and len(candidates[0][0]) == len(solution.actions) and _is_ungrouped(task):
        return free
    utility = task.game.utility[0] + estimate.theta[..., None] * np.diff(task.game.utility, axis=0)
    at_stake = np.sum(estimate.mass * estimate.stake * np.ptp(utility[..., task.game.intervals.usable], axis=-1))
    try:
        for predictions, actions in candidates:
            best = task.solve(estimate, free.budgets, predictions, actions=actions) or best
            if best and best.value >= free.value - most_loss * at_stake:
                break
        # A small group may need a prediction near its own mean, and merged ones lie too far apart.
        if not best and not (is_usable and len(solution.predictions) <= len(knots)):
            best = task.solve(estimate, free.budgets, knots)
    except OutOfTime:
        if not (best or is_usable):
            raise
        if best is None:
            return replace(free, warnings=[*free.warnings, _UNMERGED])
    return best or (free if is_usable else None)


def _with_room(task: Task, estimate: Estimate, found: Plan) -> Plan:
    """What the plan holds back for each group, shared out by signal instead, if that can be done."""
    said, rows = found.solution.predictions, task.grid.effective_rows(estimate.tally)
    caution = (task.budgets - found.budgets) / standard_errors(task, estimate)
    noise = caution[:, None] * np.sqrt(said * (1 - said) / (rows[:, None] + 1))
    sent = found.sent(task.grid, estimate.mass)
    shares, names = ratio(sent, sent.sum(axis=1, keepdims=True)), [None, *task.grid.group_names]
    signals = list(zip(said.tolist(), found.solution.actions, strict=True))
    with suppress(OutOfTime):
        for scale, drop_rare in ((1, False), (0.5, False), (1, True)):
            parts = zip(names, task.budgets, scale * noise, shares, strict=True)
            rooms: dict[Name | None, Room] = {name: Room(*room) for name, *room in parts if 0 < room[0] < 1}
            if roomy := task.solve(estimate, task.budgets, said, room_rows(signals, rooms, drop_rare=drop_rare)):
                return roomy
    return found


def _merged(solution: Solution) -> Iterator[tuple[Floats, Indices]]:
    """Each action's signals merged at their mean prediction; then those on either side of that mean; and so on."""
    said, mass, cluster = solution.predictions, solution.masses, solution.predictor.actions
    for _ in range(_MOST_SPLITS + 1):
        _, first, cluster = np.unique(cluster, return_index=True, return_inverse=True)
        actions = solution.predictor.actions[first]
        means = np.bincount(cluster, mass * said) / np.bincount(cluster, mass)
        # Round-off must not take a mean off its threshold.
        nearest = said[np.abs(said - means[:, None]).argmin(axis=1)]
        means = np.where(np.abs(nearest - means) < 1e-9, nearest, means)
        # Above norm 1, a rare signal's noise counts as much as a common one's, or more.
        if solution.norm > 1 and 0 < np.sum(common := np.bincount(cluster, mass) >= _RARE) < len(means):
            yield means[common], actions[common]
        yield means, actions
        if np.allclose(said, means[cluster], rtol=0, atol=1e-9):
            return
        cluster = 2 * cluster + (said > means[cluster])


def _refusal(task: Task, estimate: Estimate, knots: Floats) -> InputError:
    kind, extended = " and ".join(["blind"] * task.blind + ["monotone"] * task.monotone), task.run.extensions
    cause = f"no {kind}{' ' * bool(kind)}predictor keeps the budgets{' and the extensions' * bool(extended)}"

    def is_enough(budget: float) -> bool:
        task.progress(f"trying a group budget of {budget:g}")
        budgets = np.append(task.budgets[0], np.maximum(task.budgets[1:], budget))
        return task.solve(estimate, budgets, knots, rough=True) is not None

    with suppress(OutOfTime):
        if np.any(task.budgets[1:] < 1) and is_enough(1.0):
            # Every number of two digits, from 0.0001 up.
            steps = [float(f"{digits}e{power}") for power in range(-5, -1) for digits in range(10, 100)] + [1.0]
            steps = [step for step in steps if step > task.budgets[1:].min()]
            least = steps[bisect_left(steps, True, key=is_enough)]
            return InputError(f"{cause}; the least group budget that would do is {least:g}")
    cures = ["a larger budget"] + ["a smaller margin"] * bool(task.margin) + ["looser extensions"] * bool(extended)
    return InputError(f"{cause}; use {' or '.join(cures)}")
