"""Choose a predictor that new rows will bear out: part of each budget held back, and few signals."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import collected_warnings
from ...problem.solution import Solution
from ...problem.types import Floats, Indices, Name
from ...programs.reductions.margin import with_margin
from ..measuring.totals import ratio
from .each_signal import Room, room_rows
from .holding_back import looser_in_turn, standard_errors
from .limits import Allowance
from .merging import clusterings, mergers_by_action, mergers_by_distance
from .smoothing import Estimate
from .solving import Candidate, Infeasible, OutOfTime, Task

MOST_LOSS = 0.01
"""What merging signals may cost the principal, as a share of the stake."""
_MEANS_AS_KNOTS = 12
_ERROR_OF_KNOTS = 0.15  # The share of the squared error allowed by a floor that rounding to the knots may use up.
_MOST_CHANCES = 5_000_000  # cells × signals
_UNMERGED = "the time limit came before the signals were merged, and many signals seldom keep a budget on new rows"


def choose_candidate(task: Task, estimate: Estimate, allowance: Allowance, most_loss: float = MOST_LOSS) -> Candidate:
    """One within this allowance, or as near to it as a blind, monotone or extended predictor can be."""
    for unmerged in unmerged_candidates(task, estimate, allowance):
        found = _with_few_signals(task, estimate, unmerged, most_loss)
        if found is not None:
            return _with_room_by_signal(task, estimate, found) if np.isinf(task.game.norm) else found
    raise Infeasible


def unmerged_candidates(task: Task, estimate: Estimate, allowance: Allowance) -> Iterator[Candidate]:
    """With any number of signals, for ever looser allowances. Mostly it only shows which few signals to keep."""
    for allowed in looser_in_turn(task, estimate, allowance):
        needs_knots = task.is_shaped or allowed.pinned is not None
        predictions = knots(task, estimate, allowed) if needs_knots else None
        found = task.solve(estimate, allowed, predictions, rough=needs_knots or task.has_group_budgets)
        if found is not None:
            yield found


def knots(task: Task, estimate: Estimate, allowance: Allowance) -> Floats:
    """Predictions to choose from: the agent's thresholds, the bins' means, and the mean and extremes of all thetas.

    Under a floor on skill, the bins' means give way to as many values as it takes to come near every theta.
    """
    if allowance.floor is None:
        means = np.average(estimate.theta, axis=(0, 1), weights=estimate.mass)
        means = np.quantile(means, np.linspace(0, 1, _MEANS_AS_KNOTS), method="nearest")
    else:
        means = _near_the_truth(task, estimate, _ERROR_OF_KNOTS * _allowed_error(task, estimate, allowance.floor))
    theta = estimate.theta[estimate.combinations]
    of_all = [theta.min(), np.sum(estimate.mass * estimate.theta), theta.max()]
    return np.concatenate([_thresholds(task), means, of_all])


def _thresholds(task: Task) -> Floats:
    with collected_warnings():  # The solve says what a margin drops.
        ends = with_margin(task.game.problem, task.margin).intervals.ends
    return ends[(ends > 0) & (ends < 1)]


def _allowed_error(task: Task, estimate: Estimate, floor: float) -> float:
    """The mean squared distance from the truth that this floor on skill allows."""
    return (1 - floor) * estimate.variance(task.blind)


def _near_the_truth(task: Task, estimate: Estimate, most_error: float) -> Floats:
    """Few predictions whose mean squared distance from the truth is at most this, or else the nearest tried."""
    truth, position = np.unique(estimate.truth(task.blind).ravel(), return_inverse=True)
    masses, one_kind = np.bincount(position, estimate.mass.ravel()).astype(float), np.zeros(len(truth), dtype=int)
    for centres, _, error in clusterings(truth, masses, one_kind, np.zeros(len(truth), dtype=bool)):
        if error <= most_error:
            return centres
    return centres


def _mergers(task: Task, estimate: Estimate, unmerged: Candidate) -> list[tuple[Floats, Indices]]:
    floor, solution = unmerged.allowance.floor, unmerged.solution
    if floor is None:
        return list(mergers_by_action(solution))
    return list(mergers_by_distance(solution, _thresholds(task), _allowed_error(task, estimate, floor)))


def _with_few_signals(task: Task, estimate: Estimate, unmerged: Candidate, most_loss: float) -> Candidate | None:
    """Each signal has its own noise in each group, so take the fewest that lose little."""
    signal_count = len(unmerged.solution.predictions)
    mergers = _mergers(task, estimate, unmerged)
    can_serve = _can_be_served(unmerged.solution, estimate)
    has_nothing_to_merge = len(mergers) == 1 and len(mergers[0][0]) == signal_count
    if can_serve and has_nothing_to_merge and not task.has_group_budgets:
        return unmerged

    good_enough = unmerged.value - most_loss * _stake(task, estimate)
    best = None
    try:
        for predictions, actions in mergers:
            merged = task.solve(estimate, unmerged.allowance, predictions, actions=actions)
            if merged is not None:
                best = merged
                if best.value >= good_enough:
                    break
        # No merger is feasible if a small group needs a prediction near its own mean. The knots lie closer together.
        if best is None:
            closer = knots(task, estimate, unmerged.allowance)
            if not can_serve or signal_count > len(closer):
                best = task.solve(estimate, unmerged.allowance, closer)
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


def _with_room_by_signal(task: Task, estimate: Estimate, found: Candidate) -> Candidate:
    """At norm ∞, hold back for each signal's own noise instead of one amount for each limit, if that is feasible."""
    predictions = found.solution.predictions
    caution = (task.limits.budgets - found.allowance.budgets) / standard_errors(task, estimate)
    noise = caution[:, None] * np.sqrt(predictions * (1 - predictions) / (estimate.effective_rows[:, None] + 1))
    sent = found.sent(task.limits, estimate.mass)
    shares = ratio(sent, sent.sum(axis=1, keepdims=True))
    signals = list(zip(predictions.tolist(), found.solution.actions, strict=True))
    whole_budgets = replace(found.allowance, budgets=task.limits.budgets)
    with suppress(OutOfTime):
        # Try the full room, then half of it, and then the full room without the rare signals.
        for scale, drop_rare in ((1, False), (0.5, False), (1, True)):
            rooms: dict[Name | None, Room] = {
                limit.group: Room(limit.budget, scale * noise[at], shares[at])
                for at, limit in enumerate(task.limits)
                if 0 < limit.budget < 1
            }
            extension = room_rows(signals, rooms, drop_rare=drop_rare)
            with_room = task.solve(estimate, whole_budgets, predictions, extension)
            if with_room is not None:
                return with_room
    return found
