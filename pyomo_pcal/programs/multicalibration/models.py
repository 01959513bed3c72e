"""Build the models of the search on knots within the time limit, and solve the restricted one for a predictor."""

import time
from typing import NamedTuple

import numpy as np

from ...problem.signals import Signals, one_per_action
from ...problem.types import Mask
from ...solvers.base import Solver
from ..actrec.attempts import attempts
from ..actrec.extensions import Blueprint
from ..actrec.program import Program
from ..actrec.solver_point import Found
from ..common.incumbent import Incumbent
from ..common.run import Run
from .knot_clusters import KnotClusters

ROUGHEST_TANGENTS = 1e-2  # the largest share of a budget that tangents may miss
_LINEAR_ACCURACY = 1e-8  # the share of a budget that is given up, at first, if round-off takes an LP's point over it
_FIRST_SECONDS_PER_ENTRY = 5e-5  # to build a model, until that has been timed
_OVERHEAD_IN_ENTRIES = 1000  # A smaller model takes about as long to build as one of this size.


class Restricted(NamedTuple):
    """A solved model without straddles."""

    program: Program
    layout: KnotClusters
    found: Found | None
    """Its predictor for the clusters, and that predictor's value."""

    @property
    def is_on_knots(self) -> bool:
        """Whether its signals are numbered as the knots are. Otherwise it has one for each action."""
        return len(self.program.signals.action) == len(self.layout.knots)


class ModelBuilder:
    def __init__(self, run: Run, blueprint: Blueprint, solver: Solver, best: Incumbent) -> None:
        self._run, self._blueprint, self._solver, self._best = run, blueprint, solver, best
        self._seconds_per_entry = _FIRST_SECONDS_PER_ENTRY

    def seconds_to_build(self, entries: int) -> float:
        return self._seconds_per_entry * entries

    def build(
        self, layout: KnotClusters, signals: Signals, start: Program | None, *, for_bound: bool = False
    ) -> Program | None:
        """It takes over the basis and tangents of `start`. None if there is no time to build and solve it."""
        began, best, entries = time.monotonic(), self._best, len(signals.event)
        if self._run.time_left < 2 * self.seconds_to_build(entries):
            best.stop = "time_limit"
            return None
        model = self._blueprint.fill(layout.pooled, signals)
        program = Program(model, self._run, self._solver, is_changed=self._run.predictions is not None)
        if for_bound:
            program.prove_by_simplex(best)
        if start:
            program.continue_from(start)
        elif not program.maximises_payoff and not best.has_own_objective:
            # Only a built model shows that an extension has replaced the objective, and what its scale is.
            best.has_own_objective, best.scale, best.round_off = True, program.scale, program.net.round_off
        self._seconds_per_entry = (time.monotonic() - began) / max(entries, _OVERHEAD_IN_ENTRIES)
        return program

    def solve_restricted(
        self, layout: KnotClusters, allowed: Mask, start: Program | None, accuracy: float
    ) -> Restricted | None:
        """On the allowed entries that are no straddles. `accuracy` is the share of each budget that may go unused."""
        knots, problem = layout.knots, layout.problem
        if problem.has_group_limits or problem.limits_squared_error or self._run.predictions is not None:
            signals = knots.signals(allowed & ~knots.is_straddle)
        else:  # One signal for each action is enough, and its prediction is not tied to a knot.
            action_of_signal = np.eye(len(problem.actions), dtype=bool)[knots.action]
            signals, start = one_per_action(layout.pooled, allowed @ action_of_signal), None
        program = self.build(layout, signals, start)
        if program is None:
            return None
        if program.has_cones:  # Tangents overstate what a budget allows, so leave room for their error.
            program.model.allowance.set_value(1 - accuracy)
        else:
            accuracy = min(accuracy, _LINEAR_ACCURACY)
        first_feasible = next((found for _, found in attempts(program, accuracy) if found), None)
        return Restricted(program, layout, first_feasible)
