"""The search on clusters with one signal per action. It starts from guessed prices."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from ...problem.predictor import Predictor, truthful_actions
from ...problem.problem import Problem
from ...problem.signals import one_per_action
from ...problem.spaces.refusals import why_refused
from ...problem.types import Mask
from ..actrec.extensions import Blueprint
from ..actrec.program import Program
from ..actrec.solve import solve_program, solve_roughly
from ..common.incumbent import Incumbent
from ..common.run import Run
from ..reductions.clusters import Clusters
from ..reductions.phase_one import PhaseOne
from ..reductions.sample import rough_run, sampled
from .loop import INFEASIBLE, Loop
from .prices import ClusterPrices
from .pricing import near_best
from .totals import Totals
from .warm_start import guess_prices

_MERGING_ROUNDS = 40  # After these, clusters are only ever split, which must come to an end.
_CLUSTERS_PER_ACTION = 30  # Beyond so many, clusters that act alike are merged.
_RULED_OUT = -1e30  # The utility of an action that is no candidate, in units of the scale.
_SHORTEST_STEP = 1e-3
_SHARE_OF_GAP = 1 / 30  # how accurately a model is solved, while the gap is wide
_WIDEST_GAP = 0.3


class SolvedRound(NamedTuple):
    """A solved model, and the search's value and gap before it."""

    number: int
    clusters: Clusters
    predictor: Predictor
    earlier_value: float
    earlier_gap: float


class ClusterSearch(Loop):
    def __init__(self, problem: Problem, run: Run, totals: Totals | None = None) -> None:
        """`totals` are those of the run's extensions, if it has any."""
        super().__init__(problem, run, Blueprint(run.extensions if totals else None, by_event="none"))
        self.prices = ClusterPrices.zero(problem, totals)
        """Those of the best bound."""
        self._many_clusters = _CLUSTERS_PER_ACTION * max(len(problem.intervals.usable), 5)
        self._first_clusters, self._band = self._warm_start()
        if self._has_side_constraints:  # They are likelier to be met if the truth is still possible.
            by_truth, _ = self._first_clusters.split(truthful_actions(problem) + 1, len(problem.actions) + 1)
            self._first_clusters, _ = by_truth.split(problem.space.certain_outcomes(problem.theta), 3)

    def nearby(self, problem: Problem, run: Run | None = None) -> ClusterSearch:
        """A finished search for a like problem, with the same extensions."""
        search = type(self)(problem, run or self.run.for_side_step(), self.prices.totals)
        search.close_gap()
        return search

    def clusters_by_signal(self) -> Clusters:
        """The fewest clusters on which the best predictor is still possible."""
        predictor = self.best.predictor
        return self.solved.merged(predictor, remembered=0) if predictor else self.solved

    def candidates(self, pooled: Problem, band: float) -> Mask:
        """The actions that do best under the best prices, and the truthful one, which keeps the model feasible."""
        _, priced = self.prices.relaxation_of(pooled)
        return near_best(priced, self.prices.certificate, band) | truthful_candidates(pooled)

    def solve_on(self, pooled: Problem, allowed: Mask, run: Run, *, roughly: bool = False) -> tuple[Incumbent, Program]:
        """Solve the Pyomo model on pooled events. Its bound, unless `roughly`, is for their candidate actions alone."""
        intervals = pooled.intervals
        if pooled.budget == 0:  # Any cluster may have to lend a small share to a signal that sits on an open end.
            allowed = allowed | intervals.open_low | intervals.open_high
        if not roughly:
            allowed = allowed | truthful_candidates(pooled)  # The repair may need them.
            pooled = replace(pooled, utility=np.where(allowed, pooled.utility, _RULED_OUT * pooled.scale))
        program = Program(self.blueprint.fill(pooled, one_per_action(pooled, allowed)), run, self.solver)
        if program.tangents is not None:
            program.tangents.expect(self.prices.certificate)
        return solve_roughly(program) if roughly else solve_program(program), program

    @property
    def _has_side_constraints(self) -> bool:
        return bool(self.problem.cost_limits or self.prices.totals)

    @property
    def _starts_near_optimum(self) -> bool:
        """If so, the first model should be solved in full. If not, early models need only show the way."""
        return not self._has_side_constraints

    def _rounds(self) -> Iterator[None]:
        best, clusters = self.best, self._first_clusters
        roughly = not (self._starts_near_optimum or self.solver.nonlinear)
        for number in count(1):
            earlier_value, earlier_gap = best.value, best.gap
            clusters, found, duals = self._solve_model(clusters, roughly)
            best.solver, best.stop, best.reason = found.solver, found.stop, found.reason
            if found.predictor is None or duals is None:
                return
            if found.has_own_objective and not best.has_own_objective:  # Only a built model shows that, and its scale.
                best.has_own_objective, best.scale, best.round_off = True, found.scale, found.round_off
            self._offer(clusters, found.predictor, found.value)
            solved = SolvedRound(number, clusters, found.predictor, earlier_value, earlier_gap)
            duals = self._completed(duals, solved)
            bound_of_duals = self._price_events(duals)
            yield

            if not roughly and best.bound < found.bound + best.aim / 2:  # What is left of the gap is the model's own.
                return
            finer = self._refine(solved, duals, bound_of_duals)
            if finer is None and not roughly:
                return
            if finer is None:  # The model is all there is, so it is time to solve it in full.
                roughly = False
            clusters = finer or clusters

    def _warm_start(self) -> tuple[Clusters, float]:
        """The first clusters, and how near to a cluster's best profit an action must come to be a candidate.

        There is one cluster per action for the events whose choice is clear, and small ones for the close calls.
        """
        problem, whole = self.problem, self.solved
        if why_refused("warm start", problem.space.named_outcomes):  # Then the prices start at 0.
            return whole.split_by_choice(self.prices.choices().action), 0.0
        reserved_time = self.run.time_left / 2
        start = self._prices_of_sample()
        constant, priced = start.relaxation_of(problem)
        guess = guess_prices(priced, has_time=lambda: self.run.time_left >= reserved_time)
        certificate = replace(guess.prices, cost_prices=start.certificate.cost_prices)
        self._prove(constant + guess.choices.total, replace(start, certificate=certificate))
        clusters = whole.split_by_choice(guess.choices.action)
        by_ties = clusters.split_by_ties(guess.choices.ties)
        if len(by_ties) <= self._many_clusters:
            clusters = by_ties
        return clusters.split_by_theta(problem, np.flatnonzero(guess.choices.ties), depth=3), guess.band

    def _prices_of_sample(self) -> ClusterPrices:
        """The guess is only at the budget's prices. Those of any other constraint come from a solve on a sample."""
        sample = sampled(self.problem) if self._has_side_constraints else None
        if sample is None:
            return self.prices
        return replace(self.nearby(sample, rough_run(self.run)).prices, problem=self.problem)

    def _model_candidates(self, pooled: Problem) -> Mask:
        """What each round's model gets, besides the clusters' own candidates."""
        return self.candidates(pooled, self._band)

    def _solve_model(self, clusters: Clusters, roughly: bool) -> tuple[Clusters, Incumbent, ClusterPrices | None]:
        """Solve on these clusters or, if they are infeasible, on finer ones. The last of the three is its duals."""
        problem, best, run = self.problem, self.best, self.run.for_side_step()
        model_run = run.for_side_step(min(best.gap / best.scale, _WIDEST_GAP) * _SHARE_OF_GAP) if roughly else run
        pooled = clusters.pooled(problem)
        clusters = clusters.allowing(self._model_candidates(pooled))
        found, program = self.solve_on(pooled, clusters.allowed, model_run, roughly=roughly)
        if found.predictor is None and found.stop != "time_limit" and (problem.margin or self.prices.totals):
            if not self.prices.totals:
                phase_one = type(self)(PhaseOne.apply(problem).problem, run)
                phase_one.close_gap(stop_below=INFEASIBLE)
                if phase_one.best.bound < INFEASIBLE and best.predictor is None:
                    return clusters, Incumbent(run, found.solver, found.scale, stop="infeasible"), None
                feasible = phase_one.clusters_by_signal()
                clusters, _ = clusters.split(feasible.label, len(feasible))
            clusters = clusters.allowing(~np.isnan(problem.intervals.low))
            found, program = self.solve_on(clusters.pooled(problem), clusters.allowed, run)
        if found.stop == "infeasible":  # That is said of the clusters only, which proves nothing.
            found.stop, found.reason = "failed", "the constraints leave no room for round-off"
        duals = None if found.predictor is None else self.prices.read_from(program, found.certificate)
        return clusters, found, duals

    def _completed(self, duals: ClusterPrices, solved: SolvedRound) -> ClusterPrices:
        """With slopes for any actions that the model lacks."""
        return duals

    def _prove(self, bound: float, prices: ClusterPrices) -> None:
        if bound < self.best.bound:
            self.best.bound, self.best.certificate, self.prices = bound, prices.certificate, prices

    def _price_events(self, duals: ClusterPrices) -> float:
        """The bound that the duals prove for all events.

        If it closes the gap it replaces even a better bound, since duals give a truer price of the budget than a guess.
        """
        bound = duals.bound()
        if bound <= max(self.best.bound, self.best.value + self.best.aim):
            self.best.bound, self.best.certificate, self.prices = bound, duals.certificate, duals
        return bound

    def _refine(self, solved: SolvedRound, duals: ClusterPrices, bound_of_duals: float) -> Clusters | None:
        """Split by the damped prices or, if those give no new candidate, by the duals. None if neither does.

        Too many clusters are merged first, in a way that keeps the model's predictor possible.
        """
        clusters, trial_prices = solved.clusters, [duals]
        if self.best.gap < solved.earlier_gap / 2:  # Damping is given up for a round when it fails to halve the gap.
            trial_prices.insert(0, self._damped(duals, bound_of_duals))
        for prices in trial_prices:
            choices = prices.choices()
            self._prove(choices.total, prices)
            finer = clusters.split_by_choice(choices.action)
            if finer.allowed.sum() > clusters.allowed.sum():
                if solved.number > _MERGING_ROUNDS or len(finer) <= self._many_clusters:
                    return finer
                return clusters.merged(solved.predictor).split_by_choice(choices.action)
        return None

    def _damped(self, duals: ClusterPrices, their_bound: float) -> ClusterPrices:
        """Prices part of the way from the best to the duals, since the duals of coarse clusters overshoot.

        The step is that at which the bound would rise by the gap, if it were quadratic along the way.
        """
        gap, rise = self.best.gap, their_bound - self.best.bound
        if not 0 < gap < rise:
            return duals
        return self.prices.towards(duals, max(math.sqrt(gap / rise), _SHORTEST_STEP))


def truthful_candidates(pooled: Problem) -> Mask:
    """Clusters by actions. A margin can leave a cluster without a truthful action."""
    return np.asarray(truthful_actions(pooled)[:, None] == np.arange(len(pooled.actions)))
