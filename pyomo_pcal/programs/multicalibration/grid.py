"""Knots for a model that needs every event: one with integers, or with an extension that is not on totals alone."""

from collections.abc import Iterator, Sequence
from itertools import islice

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
from ..actrec.program import MOST_SOLVES, Program
from ..common.incumbent import Incumbent
from ..recovery.predictors import nearest_predictions
from .duals import entries_in_use, group_prices, largest, straddle_gains

_MOST_VARIABLES = 600_000
_FEW_ATOMS = 24
_STALLED = 0.9  # the share of the gap that a round leaves
_EQUAL_VALUES = 1e-12  # of the scale


def solve_on_grid(direct: Program, blueprint: Blueprint) -> Incumbent:
    """`direct` has one signal per action, and shows which errors matter."""
    problem, best = direct.problem, direct.new_incumbent()
    if not direct.is_changed:
        best.fall_back_on_truth(problem)
    elif not best.has_own_objective:
        best.prove(upper_bound(problem, slack_certificate(problem)))
    search = _GridSearch(direct, blueprint, best)
    best.close_gap(search.rounds())
    if search.best_program:
        break_ties(search.best_program, best)
    return best


def grid_signals(problem: Problem, subsets: Sequence[Indices], actions: Indices, points: Floats) -> Signals:
    """A restriction, whose every solution is a predictor with the errors that the model says.

    Any event may send any of the points. The events of an atom also share one signal per action with a free
    prediction. That includes telling the truth.
    """
    intervals, usable = problem.intervals, problem.intervals.usable
    distinct = np.unique(np.column_stack([actions, points]), axis=0)
    actions, points = distinct[:, 0].astype(int), distinct[:, 1]
    if problem.limits_squared_error:  # The squared error of a free prediction is not linear, so offer the truth.
        knots = Knots.at(actions, points).with_truth(problem)
        return knots.signals(knots.open_to(problem))

    atoms = Atoms.of(problem.prior, subsets)
    free_atom, free_action = np.repeat(np.arange(atoms.count), len(usable)), np.tile(usable, atoms.count)
    may_send_free: Mask = atoms.label[:, None] == free_atom
    if atoms.count > _FEW_ATOMS:  # With many, keep only the truthful entries, which need no rows.
        may_send_free &= intervals.contains(free_action, problem.theta[:, None], ROUND_OFF)
    has_sender = may_send_free.any(axis=0)
    free_action = free_action[has_sender]
    return Signals.of(
        np.concatenate([actions, free_action]),
        np.concatenate([points, intervals.low[free_action]]),
        np.concatenate([points, intervals.high[free_action]]),
        np.hstack([np.ones((len(problem.prior), len(points)), bool), may_send_free[:, has_sender]]),
    )


class _GridSearch:
    """Each round solves a relaxation for the bound and a restriction for the predictor, and then adds knots."""

    def __init__(self, direct: Program, blueprint: Blueprint, best: Incumbent) -> None:
        self.best_program: Program | None = None
        """The restriction that gave the best predictor."""
        self._problem, self._subsets = direct.problem, direct.record.subsets
        self._blueprint, self._best, self._run = blueprint, best, best.run

    def rounds(self) -> Iterator[None]:
        problem, best, run = self._problem, self._best, self._run
        knots = Knots.at_ends(problem, has_groups=True)
        relaxed: Program | None = None
        while True:
            last_gap = best.gap
            # A hundredth of the present gap, but no finer than a tenth of the gap that was asked for.
            accuracy = max(run.gap, min(best.gap / best.scale, 0.1) / 10) / 10
            signals = _relaxed_signals(knots, len(problem.prior), deterministic=run.deterministic)
            if relaxed and len(signals.event) > _MOST_VARIABLES:
                best.reason = "a finer grid would be too large; ask for a wider gap"
                return
            previous, relaxed = relaxed, Program(self._blueprint.fill(problem, signals), run)
            best.solver = relaxed.solver.name
            relaxed.prove_by_simplex(best)
            relaxed.continue_from(previous)
            if not relax(relaxed, accuracy, best):
                return
            best.group_prices = group_prices(relaxed, knots)
            if self.best_program and best.is_optimal:
                return

            used, actions, points = _used_signals(relaxed)
            self._find_predictor(relaxed, actions, points, accuracy)
            best.reason = "refining the grid no longer narrows it"
            yield
            if best.is_optimal:
                return
            # Halving would need twice the MILPs for much the same grid. A stall shows that duals understate the gains.
            if run.deterministic or best.gap > _STALLED * last_gap:
                knots = _quartered(knots, used[knots.is_straddle[used]])
            else:
                knots = knots.split(largest(straddle_gains(relaxed, relaxed.duals)))

    def _find_predictor(self, relaxed: Program, actions: Indices, points: Floats, accuracy: float) -> None:
        """On these points, and on those of the best predictor, so that the result is no worse."""
        best = self._best
        if self.best_program and best.predictor:
            actions = np.concatenate([actions, best.predictor.actions])
            points = np.concatenate([points, best.predictor.predictions])
        signals = grid_signals(self._problem, self._subsets, actions, points)
        restricted = Program(self._blueprint.fill(self._problem, signals), self._run)
        restricted.continue_from(relaxed, basis=False)
        for _, found in islice(attempts(restricted, accuracy), MOST_SOLVES):  # The next grid may do better.
            # An equal value is enough to replace the truth, which has no model on which to break ties.
            if found and found[1] >= best.value - _EQUAL_VALUES * best.scale:
                best.predictor, best.value = found
                self.best_program = restricted


def _quartered(knots: Knots, straddles: Indices) -> Knots:
    halved = knots.split(straddles)
    upper_halves = np.arange(len(halved) - len(straddles), len(halved))
    return halved.split(np.append(straddles, upper_halves))


def _relaxed_signals(knots: Knots, event_count: int, *, deterministic: bool) -> Signals:
    """A straddle is a mixture. Under determinism it becomes a signal from which each group reads any prediction."""
    if not deterministic:
        return knots.signals(np.tile(~knots.is_truthful, (event_count, 1)))
    is_only_prediction = knots.is_knot & ~np.isin(knots.action, knots.action[knots.is_straddle])
    return Signals.of(
        knots.action, knots.low, knots.high, np.tile(knots.is_straddle | is_only_prediction, (event_count, 1))
    )


def _used_signals(program: Program) -> tuple[Indices, Indices, Floats]:
    """The signals that carry mass, and the actions and predictions to try: their ends and their mean prediction."""
    signals, used = program.signals, np.unique(program.signals.signal[entries_in_use(program)])
    means = nearest_predictions(program.problem, signals, program.probabilities())
    return used, np.tile(signals.action[used], 3), np.concatenate([signals.low[used], means[used], signals.high[used]])
