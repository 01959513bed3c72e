"""The search on clusters when no group has a budget. It has one signal per action, and starts from guessed prices."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count

import numpy as np

from ...problem.certificate import Certificate, between, relaxed, slack_certificate, upper_bound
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
from ..reductions.sample import rough_run, sampled
from .loop import INFEASIBLE, Loop
from .pricing import near_best, price_events
from .warm_start import guess_prices

_MERGING_ROUNDS = 40  # After these, clusters are only ever split, which must come to an end.
_CLUSTERS_PER_ACTION = 30  # Beyond so many, clusters that act alike are merged.
_RULED_OUT = -1e30  # The utility of an action that is no candidate, in units of the scale.
_SHORTEST_STEP = 1e-3


class ClusterSearch(Loop):
    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(problem, run, Blueprint())
        self._many_clusters = _CLUSTERS_PER_ACTION * max(len(problem.intervals.usable), 5)
        self._first_clusters, self._band = self._warm_start()
        if problem.cost_limits:  # Clusters that can tell the truth about every event can keep any such limit.
            by_truth, _ = self._first_clusters.split(truthful_actions(problem) + 1, len(problem.actions) + 1)
            self._first_clusters, _ = by_truth.split(problem.space.certain_outcomes(problem.theta), 3)

    @property
    def prices(self) -> Certificate:
        """Those of the best bound."""
        return self.best.certificate or slack_certificate(self.problem)

    def clusters_by_signal(self) -> Clusters:
        """The fewest clusters on which the best predictor is still possible."""
        predictor = self.best.predictor
        return self.solved.merged(predictor, remembered=0) if predictor else self.solved

    def candidates(self, pooled: Problem, band: float) -> Mask:
        """The actions that do best under the best prices, and the truthful one, which keeps the model feasible."""
        candidates, truthful = near_best(pooled, self.prices, band), truthful_actions(pooled)
        has_truthful = truthful >= 0  # A margin can leave a cluster without one.
        candidates[has_truthful, truthful[has_truthful]] = True
        return candidates

    def solve_on(self, pooled: Problem, allowed: Mask, run: Run) -> Incumbent:
        """Solve the Pyomo model on pooled events. Its bound holds only for their candidate actions."""
        intervals = pooled.intervals
        if pooled.budget == 0:  # Any cluster may have to lend a small share to a signal that sits on an open end.
            allowed = allowed | intervals.open_low | intervals.open_high
        limited = replace(pooled, utility=np.where(allowed, pooled.utility, _RULED_OUT * pooled.scale))
        program = Program(self.blueprint.fill(limited, one_per_action(limited, allowed)), run, self.solver)
        if program.tangents is not None:
            program.tangents.expect(self.prices)
        return solve_program(program)

    def _rounds(self) -> Iterator[None]:
        best, clusters = self.best, self._first_clusters
        for number in count(1):
            earlier_gap = best.gap
            clusters, found = self._solve_model(clusters)
            best.solver, best.stop, best.reason = found.solver, found.stop, found.reason
            predictor, duals = found.predictor, found.certificate
            if predictor is None or duals is None:
                return
            self._offer(clusters, predictor, found.value)
            bound_of_duals = self._price_events(duals)
            yield

            if best.bound < found.bound + best.aim / 2:  # What is left of the gap is the model's own.
                return
            trial_prices = [duals]
            if best.gap < earlier_gap / 2:  # Damping is given up for a round whenever it fails to halve the gap.
                trial_prices.insert(0, self._damped(duals, bound_of_duals))
            finer = self._refine(clusters, trial_prices, predictor if number <= _MERGING_ROUNDS else None)
            if finer is None:
                return
            clusters = finer

    def _warm_start(self) -> tuple[Clusters, float]:
        """The first clusters, and how near to a cluster's best profit an action must come to be a candidate.

        There is one cluster per action for the events whose choice is clear, and small ones for the close calls.
        """
        problem, whole = self.problem, self.solved
        if why_refused("warm start", problem.space.named_outcomes):  # Then the prices start at 0.
            return whole.split_by_choice(price_events(problem, self.prices).action), 0.0
        reserved_time = self.run.time_left / 2
        cost_prices = self._guess_cost_prices()
        constant, priced = relaxed(problem, replace(self.prices, cost_prices=cost_prices))
        guess = guess_prices(priced, has_time=lambda: self.run.time_left >= reserved_time)
        self.best.prove(constant + guess.choices.total, replace(guess.prices, cost_prices=cost_prices))
        clusters = whole.split_by_choice(guess.choices.action)
        by_ties = clusters.split_by_ties(guess.choices.ties)
        if len(by_ties) <= self._many_clusters:
            clusters = by_ties
        return clusters.split_by_theta(problem, np.flatnonzero(guess.choices.ties), depth=3), guess.band

    def _guess_cost_prices(self) -> Mapping[str, float] | None:
        """Those of the same problem on a sample of the events, if there are enough to make that worthwhile."""
        sample = sampled(self.problem) if self.problem.cost_limits else None
        if sample is None:
            return None
        search = ClusterSearch(sample, rough_run(self.run))
        search.close_gap()
        return search.prices.cost_prices

    def _solve_model(self, clusters: Clusters) -> tuple[Clusters, Incumbent]:
        """Solve on these clusters or, if a margin makes them infeasible, on finer ones that phase I finds."""
        problem, side_run = self.problem, self.run.for_side_step()
        pooled = clusters.pooled(problem)
        clusters = clusters.allowing(self.candidates(pooled, self._band))
        found = self.solve_on(pooled, clusters.allowed, side_run)
        if found.predictor is not None or found.stop == "time_limit" or not problem.margin:
            return clusters, found

        phase_one = ClusterSearch(PhaseOne.apply(problem).problem, side_run)
        phase_one.close_gap(stop_below=INFEASIBLE)
        if phase_one.best.bound < INFEASIBLE and self.best.predictor is None:
            return clusters, Incumbent(side_run, found.solver, found.scale, stop="infeasible")
        if phase_one.best.predictor is not None:
            feasible = phase_one.clusters_by_signal()
            clusters, _ = clusters.split(feasible.label, len(feasible))
            clusters = clusters.allowing(~np.isnan(problem.intervals.low))
        found = self.solve_on(clusters.pooled(problem), clusters.allowed, side_run)
        if found.stop == "infeasible":  # That is said of the clusters only, which proves nothing.
            found.stop, found.reason = "failed", "the margin leaves no room for round-off"
        return clusters, found

    def _price_events(self, duals: Certificate) -> float:
        """The bound that the duals prove for all events.

        If it closes the gap it replaces even a better bound, since duals give a truer price of the budget than a guess.
        """
        bound = upper_bound(self.problem, duals)
        if bound <= max(self.best.bound, self.best.value + self.best.aim):
            self.best.bound, self.best.certificate = bound, duals
        return bound

    def _damped(self, duals: Certificate, their_bound: float) -> Certificate:
        """Prices part of the way from the best to the duals, since the duals of coarse clusters overshoot.

        The step is that at which the bound would rise by the gap, if it were quadratic along the way. It matters
        where the guess is poor: with 20 actions and a budget of 0 it saves up to three rounds in five.
        """
        gap, rise = self.best.gap, their_bound - self.best.bound
        step = max(math.sqrt(gap / rise), _SHORTEST_STEP) if 0 < gap < rise else 1.0
        return between(self.prices, duals, step)

    def _refine(self, clusters: Clusters, trial_prices: list[Certificate], keep: Predictor | None) -> Clusters | None:
        """Split by the first of these prices that gives a new candidate; None if none does.

        Too many clusters are merged first, if there is a predictor to `keep` possible.
        """
        for prices in trial_prices:
            choices = price_events(self.problem, prices)
            self.best.prove(choices.total, prices)
            finer = clusters.split_by_choice(choices.action)
            if finer.allowed.sum() > clusters.allowed.sum():
                if keep is None or len(finer) <= self._many_clusters:
                    return finer
                return clusters.merged(keep).split_by_choice(choices.action)
        return None
