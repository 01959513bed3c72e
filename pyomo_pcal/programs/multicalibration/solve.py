"""Multicalibration and its like: close the gap between a grid of predictions and a relaxation on cells."""

import math

import numpy as np

from ...problem.certificate import upper_bound
from ...problem.instance import Instance
from ...problem.measures import payoff
from ...problem.recovery import nearest_predictions, truthful
from ...problem.types import Floats, Indices
from ..actrec.dual_certificate import slack_certificate
from ..actrec.extensions import Recipe
from ..actrec.favour import favour_agent
from ..actrec.program import Program
from ..actrec.with_repair import MOST_ROUNDS
from ..actrec.without_repair import attempts, relax
from ..common.incumbent import Result
from ..common.run import Run
from .cells import Cells, grid_signals

_MOST_VARIABLES = 600_000
_PIECES = 4  # that a used cell is cut into; halving needs twice the rounds for much the same grid
_PATIENCE = 8  # rounds in which the gap must fall by a twentieth
_SPECK = 1e-10
_INTERIOR_SPECK = 1e-5


def solve_on_grid(instance: Instance, run: Run, recipe: Recipe, subsets: list[Indices], result: Result) -> Result:
    """Improve `result` until the gap is met. `subsets` are the sets of events whose errors matter."""
    scale = result.own_objective_scale or instance.scale
    if not run.extensions and (truth := truthful(instance)):
        result.offer(truth, payoff(instance, truth))
    if result.own_objective_scale is None:
        result.prove(upper_bound(instance, slack_certificate(instance)))
    cells, gaps = Cells.whole(instance), []
    relaxed: Program | None = None
    best: Program | None = None
    for round_number in range(1, MOST_ROUNDS + 1):
        accuracy = max(run.gap, min(result.gap / scale, 0.1) / 10) / 10
        signals = cells.relaxed_signals(len(instance.prior), deterministic=run.deterministic)
        if len(signals.event) > _MOST_VARIABLES and relaxed:
            result.reason = "a finer grid would be too large; ask for a wider gap"
            break
        previous, relaxed = relaxed, Program(recipe.fill(instance, signals), run)
        result.solver = relaxed.solver.name
        relaxed.prove_by_simplex(result)
        _pass_tangents(previous, relaxed, accuracy)
        if not relax(relaxed, accuracy, result) or (best and result.gap <= run.gap * scale):
            break
        used, actions, points = _used_cells(relaxed, cells)
        if best and result.predictor:
            actions = np.concatenate([actions, result.predictor.actions])
            points = np.concatenate([points, result.predictor.predictions])
        signals = grid_signals(instance, subsets, actions, points)
        restricted = Program(recipe.fill(instance, signals), run)
        _pass_tangents(relaxed, restricted, accuracy)
        for _, found in attempts(restricted, accuracy):
            if found and found[1] >= result.value - 1e-12 * scale:
                best, (result.predictor, result.value) = restricted, found
        gaps.append(result.gap)
        run.report(round_number, result.gap)
        if result.gap <= run.gap * scale:
            break
        if run.time_left <= 0:
            result.stop = "time_limit"
            break
        result.reason = "refining the grid no longer narrows it"
        if len(gaps) > _PATIENCE and math.inf > gaps[-1] > 0.95 * gaps[-1 - _PATIENCE]:
            break
        cells = cells.split(np.where(np.isin(np.arange(len(cells.low)), used), _PIECES, 1))
    if run.favour_agent and best:
        favour_agent(best, result)
    return result


def _pass_tangents(solved: Program | None, program: Program, accuracy: float) -> None:
    if solved and solved.tangents and program.solver and program.tangents:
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
