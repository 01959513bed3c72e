"""Knots for a model that needs every event: one with integers, or with an extension that is not on totals alone."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...problem.atoms import Atoms
from ...problem.certificate import slack_certificate, upper_bound
from ...problem.intervals import ROUND_OFF
from ...problem.knots import Knots
from ...problem.problem import Problem
from ...problem.signals import Signals
from ...problem.types import Floats, Indices, Mask
from ..actrec.attempts import attempts
from ..actrec.bounds import relax
from ..actrec.extensions import Blueprint
from ..actrec.favour import break_ties
from ..actrec.program import Program
from ..common.incumbent import Incumbent
from ..recovery.predictors import nearest_predictions
from .relaxation import entries_in_use, group_prices, largest, straddle_gains

_MOST_VARIABLES = 600_000
_FEW_ATOMS = 24


def solve_on_grid(direct: Program, blueprint: Blueprint) -> Incumbent:
    """`direct` has one signal per action, and shows which errors matter."""
    problem, best = direct.problem, direct.new_incumbent()
    if not direct.is_changed:
        best.fall_back_on_truth(problem)
    elif not best.has_own_objective:
        best.prove(upper_bound(problem, slack_certificate(problem)))
    winners: list[Program] = []
    best.close_gap(_rounds(direct, blueprint, best, winners))
    if winners:
        break_ties(winners[-1], best)
    return best


def grid_signals(problem: Problem, subsets: Sequence[Indices], actions: Indices, points: Floats) -> Signals:
    """A restriction, whose every solution is a predictor with the errors that the model says.

    Any event may send any of the points. The events of an atom also share one signal per action with a free
    prediction. That includes telling the truth.
    """
    count, usable, intervals = len(problem.prior), problem.intervals.usable, problem.intervals
    distinct = np.unique(np.column_stack([actions, points]), axis=0)
    actions, points = distinct[:, 0].astype(int), distinct[:, 1]
    atoms = Atoms.of(problem.prior, subsets)
    atom_of, action_of = np.divmod(np.arange(atoms.count * len(usable)), len(usable))
    action_of = usable[action_of]
    own: Mask = atoms.label[:, None] == atom_of
    if atoms.count > _FEW_ATOMS:  # With many, only the truthful entries, which need no rows.
        own &= intervals.contains(action_of, problem.theta[:, None], ROUND_OFF)
    kept = own.any(axis=0)
    return Signals.of(
        np.concatenate([actions, action_of[kept]]),
        np.concatenate([points, intervals.low[action_of[kept]]]),
        np.concatenate([points, intervals.high[action_of[kept]]]),
        np.hstack([np.ones((count, len(points)), bool), own[:, kept]]),
    )


def _rounds(direct: Program, blueprint: Blueprint, best: Incumbent, winners: list[Program]) -> Iterator[None]:
    problem, run, knots = direct.problem, best.run, Knots.at_ends(direct.problem)
    relaxed: Program | None = None
    while True:
        accuracy = max(run.gap, min(best.gap / best.scale, 0.1) / 10) / 10
        signals = _relaxed_signals(knots, len(problem.prior), deterministic=run.deterministic)
        if len(signals.event) > _MOST_VARIABLES and relaxed:
            best.reason = "a finer grid would be too large; ask for a wider gap"
            return
        previous, relaxed = relaxed, Program(blueprint.fill(problem, signals), run)
        best.solver = relaxed.solver.name
        relaxed.prove_by_simplex(best)
        relaxed.continue_from(previous)
        if not relax(relaxed, accuracy, best):
            return
        best.group_prices = group_prices(relaxed, knots)
        if winners and best.is_optimal:
            return
        used, actions, points = _used_signals(relaxed)
        if winners and best.predictor:
            actions = np.concatenate([actions, best.predictor.actions])
            points = np.concatenate([points, best.predictor.predictions])
        signals = grid_signals(problem, direct.record.subsets, actions, points)
        restricted = Program(blueprint.fill(problem, signals), run)
        restricted.continue_from(relaxed, basis=False)
        for _, found in attempts(restricted, accuracy):
            if found and found[1] >= best.value - 1e-12 * best.scale:
                winners[:], (best.predictor, best.value) = [restricted], found
        best.reason = "refining the grid no longer narrows it"
        yield
        if best.is_optimal:
            return
        if run.deterministic:  # Into quarters: halving needs twice the MILPs for much the same grid.
            coarse = used[knots.is_straddle[used]]
            knots = knots.split(coarse)
            knots = knots.split(np.append(coarse, np.arange(len(knots) - len(coarse), len(knots))))
        else:
            knots = knots.split(largest(straddle_gains(relaxed, relaxed.duals)))


def _relaxed_signals(knots: Knots, event_count: int, *, deterministic: bool) -> Signals:
    """A straddle is a mixture. Under determinism it becomes a signal from which each group reads any prediction."""
    if not deterministic:
        return knots.signals(np.tile(~knots.is_truthful, (event_count, 1)))
    is_alone = knots.is_knot & ~np.isin(knots.action, knots.action[knots.is_straddle])
    return Signals.of(knots.action, knots.low, knots.high, np.tile(knots.is_straddle | is_alone, (event_count, 1)))


def _used_signals(program: Program) -> tuple[Indices, Indices, Floats]:
    """The signals that carry mass, and the actions and predictions to try: their ends and their mean prediction."""
    signals, used = program.signals, np.unique(program.signals.signal[entries_in_use(program)])
    means = nearest_predictions(program.problem, signals, program.probabilities())
    return used, np.tile(signals.action[used], 3), np.concatenate([signals.low[used], means[used], signals.high[used]])
