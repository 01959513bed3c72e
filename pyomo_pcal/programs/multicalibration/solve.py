"""Close the gap between a grid of predictions and a relaxation on cells."""

from collections.abc import Iterator

import numpy as np

from ...problem.certificate import slack_certificate, upper_bound
from ...problem.measures import payoff
from ...problem.recovery import nearest_predictions, truthful
from ...problem.types import Floats, Indices
from ..actrec.attempts import attempts
from ..actrec.bounds import relax
from ..actrec.extensions import Blueprint
from ..actrec.favour import break_ties
from ..actrec.program import Program
from ..common.incumbent import Incumbent
from .cells import Cells, grid_signals

_MOST_VARIABLES = 600_000
_PIECES = 4  # that a used cell is cut into; halving needs twice the rounds for much the same grid
_SPECK = 1e-10
_INTERIOR_SPECK = 1e-5


def solve_on_grid(direct: Program, blueprint: Blueprint) -> Incumbent:
    """`direct` has one signal per action, and shows which errors matter."""
    instance, best = direct.instance, direct.new_incumbent()
    if not direct.is_changed and (truth := truthful(instance)):
        best.offer(truth, payoff(instance, truth))
    if not best.has_own_objective:
        best.prove(upper_bound(instance, slack_certificate(instance)))
    winners: list[Program] = []
    best.close_gap(_rounds(direct, blueprint, best, winners))
    if winners:
        break_ties(winners[-1], best)
    return best


def _rounds(direct: Program, blueprint: Blueprint, best: Incumbent, winners: list[Program]) -> Iterator[None]:
    instance, run, cells = direct.instance, best.run, Cells.whole(direct.instance)
    relaxed: Program | None = None
    while True:
        accuracy = max(run.gap, min(best.gap / best.scale, 0.1) / 10) / 10
        signals = cells.relaxed_signals(len(instance.prior), deterministic=run.deterministic)
        if len(signals.event) > _MOST_VARIABLES and relaxed:
            best.reason = "a finer grid would be too large; ask for a wider gap"
            return
        previous, relaxed = relaxed, Program(blueprint.fill(instance, signals), run)
        best.solver = relaxed.solver.name
        relaxed.prove_by_simplex(best)
        _pass_tangents(previous, relaxed, accuracy)
        if not relax(relaxed, accuracy, best) or (winners and best.is_optimal):
            return
        used, actions, points = _used_cells(relaxed, cells)
        if winners and best.predictor:
            actions = np.concatenate([actions, best.predictor.actions])
            points = np.concatenate([points, best.predictor.predictions])
        restricted = Program(
            blueprint.fill(instance, grid_signals(instance, direct.record.subsets, actions, points)), run
        )
        _pass_tangents(relaxed, restricted, accuracy)
        for _, found in attempts(restricted, accuracy):
            if found and found[1] >= best.value - 1e-12 * best.scale:
                winners[:], (best.predictor, best.value) = [restricted], found
        best.reason = "refining the grid no longer narrows it"
        yield
        if best.is_optimal:
            return
        cells = cells.split(np.where(np.isin(np.arange(len(cells.low)), used), _PIECES, 1))


def _pass_tangents(solved: Program | None, program: Program, accuracy: float) -> None:
    if solved and solved.tangents and program.tangents:
        program.tangents.learn_from(solved.tangents, accuracy)


def _used_cells(program: Program, cells: Cells) -> tuple[Indices, Indices, Floats]:
    """The cells that carry mass, and the actions and predictions to try: their ends and their mean prediction."""
    instance, signals, probability = program.instance, program.signals, program.probabilities()
    joint = instance.prior[signals.event] * np.where(
        probability > (_INTERIOR_SPECK if program.solver.nonlinear else _SPECK), probability, 0
    )
    cell = signals.cell[signals.signal]
    masses = np.bincount(cell, joint, len(cells.low))
    stated = np.bincount(cell, joint * nearest_predictions(instance, signals, probability)[signals.signal], len(masses))
    used = np.flatnonzero(masses)
    low, high = cells.low[used], cells.high[used]
    return (
        used,
        np.tile(cells.action[used], 3),
        np.concatenate([low, np.clip(stated[used] / masses[used], low, high), high]),
    )
