"""Give an ℓ1 predictor fewer signals, with no more error and no less payoff, for event-independent utility."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..problem.predictor import Predictor, assemble
from ..problem.problem import Problem
from ..problem.types import Floats, Indices
from ..programs.recovery.unmixing import unmixed
from .envelope import action_values

SAME_MEAN = 1e-10
_SAME_PREDICTION = 1e-13
_COLLINEAR = 1e-9


@dataclass(frozen=True, eq=False)
class _Signal:
    prediction: float
    action: int
    value: float
    events: Indices
    joint: Floats

    @cached_property
    def mass(self) -> float:
        return float(self.joint.sum())

    def scaled(self, factor: float) -> _Signal:
        return replace(self, joint=self.joint * factor)

    def joined_by(self, *others: _Signal) -> _Signal:
        events, place = np.unique(np.concatenate([s.events for s in (self, *others)]), return_inverse=True)
        joint = np.bincount(place, np.concatenate([s.joint for s in (self, *others)])).astype(float)
        return replace(self, events=events, joint=joint)

    def mean(self, problem: Problem) -> float:
        return float(self.joint @ problem.theta[self.events]) / self.mass


def equal_runs(values: Floats, slack: float) -> list[Indices]:
    """The positions in order of value, grouped where the values agree."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order]) > slack) + 1)


def reduced(problem: Problem, predictor: Predictor) -> Predictor:
    """Of an optimum, this leaves at most n + 1 predictions, 4 per event and 2 per true mean.

    An event's predictions lie on the one or two linear pieces of Γ that meet at its theta, and no piece keeps
    more than two.
    """
    signals = _contracted(_distinct(problem, predictor), _COLLINEAR * problem.stake + problem.extent.round_off)
    runs = equal_runs(np.array([signal.mean(problem) for signal in signals]), SAME_MEAN)
    groups = ([signals[at] for at in run] for run in runs)
    signals = [signal for group in groups for signal in (_basic(problem, group) if len(group) > 2 else group)]
    if len(signals) > np.count_nonzero(problem.prior) + 1:
        signals = _basic(problem, signals)
    tidy = assemble(
        problem,
        np.array([signal.prediction for signal in signals]),
        np.array([signal.action for signal in signals]),
        np.concatenate([signal.events for signal in signals]),
        np.repeat(np.arange(len(signals)), [len(signal.events) for signal in signals]),
        np.concatenate([signal.joint for signal in signals]),
    )
    return unmixed(problem, tidy)


def _distinct(problem: Problem, predictor: Predictor) -> list[_Signal]:
    """One signal per prediction, in order, each with the action that the principal prefers there."""
    joint = problem.prior[predictor.event] * predictor.probability
    values = action_values(problem)
    signals = []
    for run in equal_runs(predictor.predictions, _SAME_PREDICTION):
        best = run[values[predictor.actions[run]].argmax()]
        prediction = predictor.predictions.item(best)
        action = predictor.actions.item(best)
        entries = np.isin(predictor.signal, run) & (joint > 0)
        if entries.any():
            signals.append(_Signal(prediction, action, values[action], predictor.event[entries], joint[entries]))
    return signals


def _contracted(signals: list[_Signal], tolerance: float) -> list[_Signal]:
    """Wherever three points (p, U(p)) are in line, pour the outer two into the middle until one is empty."""
    kept: list[_Signal] = []
    for signal in signals:
        kept.append(signal)
        while len(kept) > 2:
            left, middle, right = kept[-3:]
            share = (right.prediction - middle.prediction) / (right.prediction - left.prediction)
            if share * left.value + (1 - share) * right.value > middle.value + tolerance:
                break
            poured = min(left.mass / share, right.mass / (1 - share))
            from_left = poured * share / left.mass
            from_right = poured * (1 - share) / right.mass
            from_left, from_right = (1.0 if part > 1 - 1e-12 else part for part in (from_left, from_right))
            middle = middle.joined_by(left.scaled(from_left), right.scaled(from_right))
            kept[-3:] = [s for s in (left.scaled(1 - from_left), middle, right.scaled(1 - from_right)) if s.mass > 0]
    return kept


def _basic(problem: Problem, signals: list[_Signal]) -> list[_Signal]:
    """Carathéodory's reduction: rescale whole signals, at the same supply and error, until they are independent."""
    thetas = np.unique(problem.theta[np.concatenate([signal.events for signal in signals])])
    recipes = np.zeros((len(thetas) + 1, len(signals)))
    for column, signal in zip(recipes.T, signals, strict=True):
        np.add.at(column, np.searchsorted(thetas, problem.theta[signal.events]), signal.joint / signal.mass)
        column[-1] = abs(signal.prediction - signal.mean(problem))
    _, sizes, directions = np.linalg.svd(np.linalg.qr(recipes, mode="r"))
    free = directions[np.count_nonzero(sizes > 1e-12) :]
    masses, values = np.array([(signal.mass, signal.value) for signal in signals]).T.copy()
    while len(free):
        step = free[0] / np.abs(free[0]).max() * (1 if free[0] @ values >= 0 else -1)
        room = np.where(step < -1e-9, masses / np.maximum(-step, 1e-9), np.inf)
        emptied = room.argmin()
        masses = np.where(room <= room[emptied] * (1 + 1e-12), 0, np.maximum(masses + room[emptied] * step, 0))
        pivot = np.abs(free[:, emptied]).argmax()
        free = np.delete(free - np.outer(free[:, emptied] / free[pivot, emptied], free[pivot]), pivot, axis=0)
        free[:, emptied] = 0
    return _shared_out(problem, signals, thetas, recipes[:-1] * masses)


def _shared_out(problem: Problem, signals: list[_Signal], thetas: Floats, by_theta: Floats) -> list[_Signal]:
    """The signals with these masses from each theta, to which events with the same theta add alike."""
    pool = signals[0].joined_by(*signals[1:])
    shares = by_theta / np.maximum(by_theta.sum(axis=1, keepdims=True), 1e-300)
    place = np.searchsorted(thetas, problem.theta[pool.events])
    joints = ((signal, pool.joint * share[place]) for signal, share in zip(signals, shares.T, strict=True))
    return [replace(s, events=pool.events[joint > 0], joint=joint[joint > 0]) for s, joint in joints if joint.any()]
