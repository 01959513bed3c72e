"""The loop of clustering for the plain problem, which has one signal per action and starts from guessed prices."""

from dataclasses import replace

import numpy as np

from ...problem.certificate import Certificate, between, slack_certificate, upper_bound
from ...problem.predictor import Predictor, truthful_actions
from ...problem.problem import Problem
from ...problem.signals import one_per_action
from ...problem.spaces.refusals import why_refused
from ...problem.types import Mask
from ..actrec.extensions import Blueprint
from ..actrec.program import Program
from ..actrec.solve import solve_program
from ..common.incumbent import Incumbent
from ..common.run import Run
from ..reductions.clusters import Clusters
from ..reductions.phase_one import PhaseOne
from .loop import INFEASIBLE, Loop
from .pricing import near_best, price_events
from .warm_start import guess_prices

_MERGING_ROUNDS = 40  # After these, clusters are only ever split, which must come to an end.
_CLUSTERS_PER_ACTION = 30
_RULED_OUT = -1e30  # The utility of an action that is no candidate, in units of the scale.


class ClusterSearch(Loop):
    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(problem, run, Blueprint())
        self._many = _CLUSTERS_PER_ACTION * max(len(problem.intervals.usable), 5)
        self._band, self._rounds = 0.0, 0
        self._clusters = self._first_clusters()

    @property
    def prices(self) -> Certificate:
        """The best so far."""
        return self.best.certificate or slack_certificate(self.problem)

    def _solve_and_price(self) -> bool:
        best, self._earlier_gap = self.best, self.best.gap
        self._clusters, found = self._solve_feasible(self._clusters)
        best.solver, best.stop, best.reason = found.solver, found.stop, found.reason
        if found.predictor is None or found.certificate is None:
            return False
        self._keep(self._clusters, found.predictor, found.value)
        self._last = found.predictor, found.bound, found.certificate, self._try_duals(found.certificate)
        self._rounds += 1
        return True

    def _refine(self) -> bool:
        best, (predictor, bound_on_clusters, duals, bound) = self.best, self._last
        if best.bound < bound_on_clusters + best.aim / 2:
            return False
        # Damping saves clusters, but is given up for a round whenever it stops halving the gap.
        damped = (
            [between(self.prices, duals, self._damping(bound, best.gap))] if best.gap < self._earlier_gap / 2 else []
        )
        finer = self._next_clusters(
            self._clusters, [*damped, duals], predictor if self._rounds <= _MERGING_ROUNDS else None
        )
        self._clusters = finer or self._clusters
        return finer is not None

    def candidates(self, pooled: Problem, band: float) -> Mask:
        """The actions that do best under the best prices, and the truthful one, which keeps the model feasible."""
        likely, honest = near_best(pooled, self.prices, band), truthful_actions(pooled)
        likely[honest >= 0, honest[honest >= 0]] = True
        return likely

    def solve_on(self, pooled: Problem, allowed: Mask, run: Run) -> Incumbent:
        """Solve the Pyomo model on pooled events. Its bound holds only for their candidate actions."""
        intervals = pooled.intervals
        if pooled.budget == 0:  # Any cluster may have to lend a small share to a signal that sits on an open end.
            allowed = allowed | intervals.open_low | intervals.open_high
        utility = np.where(allowed, pooled.utility, _RULED_OUT * pooled.scale)
        limited = replace(pooled, utility=utility)
        program = Program(self.blueprint.fill(limited, one_per_action(limited, allowed)), run, self.solver)
        if program.tangents is not None:
            program.tangents.expect(self.prices)
        return solve_program(program)

    def _first_clusters(self) -> Clusters:
        """One cluster per action for the events whose choice is clear, and small ones for the close calls."""
        if why_refused("warm start", self.problem.space.named_outcomes):  # Then the prices start at 0.
            return self.solved.split_by_choice(price_events(self.problem, self.prices).action)
        reserve = self.run.time_left / 2
        guess = guess_prices(self.problem, lambda: self.run.time_left >= reserve)
        choices, self._band = guess.choices, guess.band
        self.best.prove(choices.total, guess.prices)
        clusters = self.solved.split_by_choice(choices.action)
        by_ties = clusters.split_by_ties(choices.ties)
        clusters = by_ties if len(by_ties) <= self._many else clusters
        return clusters.split_by_theta(self.problem, np.flatnonzero(choices.ties), depth=3)

    def _solve_feasible(self, clusters: Clusters) -> tuple[Clusters, Incumbent]:
        """Solve on these clusters or, if a margin makes them infeasible, on finer ones."""
        problem, side_run = self.problem, self.run.for_side_step()
        pooled = clusters.pooled(problem)
        clusters = clusters.allowing(self.candidates(pooled, self._band))
        found = self.solve_on(pooled, clusters.allowed, side_run)
        if found.predictor is not None or found.stop == "time_limit" or not problem.margin:
            return clusters, found
        trial = ClusterSearch(PhaseOne.apply(problem).problem, side_run)
        trial.close_gap(hopeless=INFEASIBLE)
        if trial.best.bound < INFEASIBLE and self.best.predictor is None:
            return clusters, Incumbent(side_run, found.solver, found.scale, stop="infeasible")
        if trial.best.predictor is not None:
            feasible = trial.solved.merged(trial.best.predictor, remembered=0)
            clusters = clusters.split(feasible.label, len(feasible))[0].allowing(~np.isnan(problem.intervals.low))
        found = self.solve_on(clusters.pooled(problem), clusters.allowed, side_run)
        if found.stop == "infeasible":  # Of the clusters only, which proves nothing.
            found.stop, found.reason = "failed", "the margin leaves no room for round-off"
        return clusters, found

    def _try_duals(self, duals: Certificate) -> float:
        """Their bound. If it is good enough it replaces even a better one, since duals give the truer budget price."""
        bound = upper_bound(self.problem, duals)
        if bound <= max(self.best.bound, self.best.value + self.best.aim):
            self.best.bound, self.best.certificate = bound, duals
        return bound

    def _next_clusters(self, clusters: Clusters, trials: list[Certificate], keep: Predictor | None) -> Clusters | None:
        """Split by the first of these prices that tells something new; None if none does.

        Too many clusters are merged first, if there is a predictor to `keep` possible.
        """
        for prices in trials:
            choices = price_events(self.problem, prices)
            self.best.prove(choices.total, prices)
            finer = clusters.split_by_choice(choices.action)
            if finer.allowed.sum() > clusters.allowed.sum():
                if keep is None or len(finer) <= self._many:
                    return finer
                return clusters.merged(keep).split_by_choice(choices.action)
        return None
