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
from ..measuring.totals import ratio
from .each_signal import Room, room_rows
from .smoothing import Estimate
from .solving import Candidate, OutOfTime, Task

MOST_LOSS = 0.01
"""What merging signals may cost the principal, as a share of the stake."""
_LEAST_BUDGET = 0.5  # in standard errors. Less would cost payoff and signals, and noise would hide the gain.
_MOST_SPLITS = 3
_RARE = 0.03  # A signal is rare if it reaches less than this share of the rows.
_MEANS_AS_KNOTS = 12
_MOST_CHANCES = 5_000_000  # cells × signals
_UNMERGED = "the time limit came before the signals were merged, and many signals seldom keep a budget on new rows"


def standard_errors(task: Task, estimate: Estimate) -> Floats:
    """Of the mean outcome given the cells, by limit. The added row keeps it above 0 and finite."""
    mass = task.limits.add_up(estimate.mass.sum(axis=(1, 2)))
    variance = task.limits.add_up((estimate.mass * (estimate.theta * (1 - estimate.theta))).sum(axis=(1, 2)))
    rows = estimate.effective_rows + 1
    return np.asarray(np.sqrt((ratio(variance, mass) + 1 / rows) / rows))


def held_back(task: Task, errors: Floats, caution: float | Floats) -> Floats:
    """By limit, the budget less `caution` standard errors, unless it cannot bind."""
    asked = task.limits.budgets
    reduced = np.clip(asked - caution * errors, _LEAST_BUDGET * errors, asked)
    return np.where(task.limits.can_bind, reduced, asked)


def choose_candidate(task: Task, estimate: Estimate, budgets: Floats, most_loss: float = MOST_LOSS) -> Candidate:
    """One within these budgets, or as near to them as a blind, monotone or extended predictor can be."""
    knots = _knots(task, estimate)
    # The first solve may use any number of signals. Mostly it only shows which few to keep, and so can be rough.
    is_rough = task.has_group_budgets or task.is_shaped
    for allowed in _budgets_to_try(task, estimate, budgets):
        unmerged = task.solve(estimate, allowed, knots if task.is_shaped else None, rough=is_rough)
        if unmerged is None:
            continue
        found = _with_few_signals(task, estimate, unmerged, knots, most_loss)
        if found is not None:
            return _with_room_by_signal(task, estimate, found) if np.isinf(task.game.norm) else found
    raise _refusal(task, estimate, knots)


def _budgets_to_try(task: Task, estimate: Estimate, budgets: Floats) -> Iterator[Floats]:
    """In turn: the budgets given; those that predicting each bin's mean would keep; those that the user asked for."""
    yield budgets
    bin_means = np.average(estimate.theta, axis=0, weights=estimate.mass)
    mass = task.limits.add_up(estimate.mass)
    bias = task.limits.add_up(estimate.mass * (bin_means - estimate.theta))
    ece_of_bin_means = ratio(np.abs(bias).sum(axis=(1, 2)), mass.sum(axis=(1, 2)))
    asked = task.limits.budgets
    for wider in (np.clip(1.1 * ece_of_bin_means, budgets, asked), asked):
        if np.any(wider > budgets):
            budgets = wider
            yield budgets


def _knots(task: Task, estimate: Estimate) -> Floats:
    """Predictions to choose from: the agent's thresholds, the bins' means, and the mean and extremes of all thetas."""
    with collected_warnings():  # The solve says what a margin drops.
        thresholds = with_margin(compiled(task.game), task.margin).intervals.ends
    means = np.average(estimate.theta, axis=(0, 1), weights=estimate.mass)
    means = np.quantile(means, np.linspace(0, 1, _MEANS_AS_KNOTS), method="nearest")
    theta = estimate.theta[estimate.combinations]
    inner = thresholds[(thresholds > 0) & (thresholds < 1)]
    return np.concatenate([inner, means, [theta.min(), np.sum(estimate.mass * estimate.theta), theta.max()]])


def _with_few_signals(
    task: Task, estimate: Estimate, unmerged: Candidate, knots: Floats, most_loss: float
) -> Candidate | None:
    """Each signal has its own noise in each group, so take the fewest that lose little."""
    signal_count = len(unmerged.solution.predictions)
    mergers = list(_mergers(unmerged.solution))
    can_serve = _can_be_served(unmerged.solution, estimate)
    has_nothing_to_merge = len(mergers) == 1 and len(mergers[0][0]) == signal_count
    if can_serve and has_nothing_to_merge and not task.has_group_budgets:
        return unmerged

    good_enough = unmerged.value - most_loss * _stake(task, estimate)
    best = None
    try:
        for predictions, actions in mergers:
            merged = task.solve(estimate, unmerged.budgets, predictions, actions=actions)
            if merged is not None:
                best = merged
                if best.value >= good_enough:
                    break
        # No merger is feasible if a small group needs a prediction near its own mean. The knots lie closer together.
        if best is None and (not can_serve or signal_count > len(knots)):
            best = task.solve(estimate, unmerged.budgets, knots)
    except OutOfTime:
        if best is None:
            if not can_serve:
                raise
            return replace(unmerged, warnings=[*unmerged.warnings, _UNMERGED])
    if best is None and can_serve:
        return unmerged
    return best


def _can_be_served(solution: Solution, estimate: Estimate) -> bool:
    """No prediction is nearer to 0 or 1 than the rows can show, and the table of chances is small enough."""
    is_inside = np.all(np.abs(solution.predictions - 0.5) <= 0.5 - estimate.least_probability / 2)
    return bool(is_inside) and len(solution.predictions) * estimate.mass.size <= _MOST_CHANCES


def _stake(task: Task, estimate: Estimate) -> float:
    """The mean, over cells, of what the principal gets from the best action less the worst."""
    utility = task.game.utility[0] + estimate.theta[..., None] * np.diff(task.game.utility, axis=0)
    spread = np.ptp(utility[..., task.game.intervals.usable], axis=-1)
    return float(np.sum(estimate.mass * estimate.stake * spread))


def _mergers(solution: Solution) -> Iterator[tuple[Floats, Indices]]:
    """Sets of signals to try, as predictions and actions, the smallest first.

    At first each action's signals are merged into one, at their mean prediction. Each later round splits every merged
    signal into those above its mean and the others.
    """
    predictions, masses = solution.predictions, solution.masses
    merged_into = solution.predictor.actions
    for _ in range(_MOST_SPLITS + 1):
        _, first, merged_into = np.unique(merged_into, return_index=True, return_inverse=True)
        actions = solution.predictor.actions[first]
        merged_mass = np.bincount(merged_into, masses)
        means = np.bincount(merged_into, masses * predictions) / merged_mass
        # Round-off must not take a mean off its threshold.
        nearest = predictions[np.abs(predictions - means[:, None]).argmin(axis=1)]
        means = np.where(np.abs(nearest - means) < 1e-9, nearest, means)
        # Above norm 1, a rare signal's noise counts as much as a common one's, or more. So try without it first.
        is_common = merged_mass >= _RARE
        if solution.norm > 1 and is_common.any() and not is_common.all():
            yield means[is_common], actions[is_common]
        yield means, actions
        if np.allclose(predictions, means[merged_into], rtol=0, atol=1e-9):
            return
        merged_into = 2 * merged_into + (predictions > means[merged_into])


def _with_room_by_signal(task: Task, estimate: Estimate, found: Candidate) -> Candidate:
    """At norm ∞, hold back for each signal's own noise instead of one amount for each limit, if that is feasible."""
    predictions = found.solution.predictions
    caution = (task.limits.budgets - found.budgets) / standard_errors(task, estimate)
    noise = caution[:, None] * np.sqrt(predictions * (1 - predictions) / (estimate.effective_rows[:, None] + 1))
    sent = found.sent(task.limits, estimate.mass)
    shares = ratio(sent, sent.sum(axis=1, keepdims=True))
    signals = list(zip(predictions.tolist(), found.solution.actions, strict=True))
    with suppress(OutOfTime):
        # Try the full room, then half of it, and then the full room without the rare signals.
        for scale, drop_rare in ((1, False), (0.5, False), (1, True)):
            rooms: dict[Name | None, Room] = {
                limit.group: Room(limit.budget, scale * noise[at], shares[at])
                for at, limit in enumerate(task.limits)
                if 0 < limit.budget < 1
            }
            extension = room_rows(signals, rooms, drop_rare=drop_rare)
            with_room = task.solve(estimate, task.limits.budgets, predictions, extension)
            if with_room is not None:
                return with_room
    return found


def _refusal(task: Task, estimate: Estimate, knots: Floats) -> InputError:
    shapes = [name for name, is_asked in (("blind", task.blind), ("monotone", task.monotone)) if is_asked]
    predictor = f"{' and '.join(shapes)} predictor" if shapes else "predictor"
    kept = "the budgets and the extensions" if task.run.extensions else "the budgets"
    cause = f"no {predictor} keeps {kept}"
    with suppress(OutOfTime):
        least = _least_feasible_group_budget(task, estimate, knots)
        if least is not None:
            return InputError(f"{cause}; the least group budget that would do is {least:g}")
    cures = ["a larger budget"]
    if task.margin:
        cures.append("a smaller margin")
    if task.run.extensions:
        cures.append("looser extensions")
    return InputError(f"{cause}; use {' or '.join(cures)}")


def _least_feasible_group_budget(task: Task, estimate: Estimate, knots: Floats) -> float | None:
    """To two digits. None if the groups' budgets are not the cause."""

    def is_enough(budget: float) -> bool:
        task.progress(f"trying a group budget of {budget:g}")
        budgets = [limit.budget if limit.group is None else max(limit.budget, budget) for limit in task.limits]
        return task.solve(estimate, np.array(budgets), knots, rough=True) is not None

    if not task.has_group_budgets or not is_enough(1.0):
        return None
    # Every number of two digits, from 0.0001 up.
    steps = [float(f"{digits}e{power}") for power in range(-5, -1) for digits in range(10, 100)] + [1.0]
    steps = [step for step in steps if step > task.limits.least_group_budget]
    return steps[bisect_left(steps, True, key=is_enough)]
