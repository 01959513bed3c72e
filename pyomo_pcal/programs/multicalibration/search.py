"""The search on clusters when there are groups, priced extensions or given predictions.

Each round solves a relaxation, in which clusters may send straddles as well as knots. Its duals prove the bound. A
restricted model, without the straddles, gives the predictor. So the gap has two parts:

    bound − relaxation's value      the *pricing gap*, which finer clusters and more candidates close
    relaxation's value − payoff     the *straddle gap*, which more knots close
"""

import math
import time
from collections.abc import Iterator

import numpy as np

from ...problem.problem import Problem
from ...problem.types import Indices, Mask
from ..actrec.extensions import Blueprint
from ..actrec.program import Program
from ..clustering.loop import INFEASIBLE, Loop
from ..clustering.many_actions import LEAST_PROGRESS
from ..clustering.totals import Totals
from ..common.incumbent import Incumbent
from ..common.run import Run
from .duals import largest, straddle_gains
from .knot_clusters import KnotClusters
from .many_knots import KnotPricing
from .models import ROUGHEST_TANGENTS, ModelBuilder, Restricted
from .prices import KnotPrices
from .relaxation import Relaxation, solve_relaxation
from .stabilisation import Stabiliser
from .start import first_layout, start_search

_MOST_ROUNDS_WITHOUT_PREDICTOR = 8
# A candidate is dropped if its profit is more than so many pricing gaps below its cluster's best. On 10⁵ events that
# makes the largest model two to three times smaller, and the solve up to twice as fast.
_KEPT_GAPS = 10
_GAP_OF_GUESS = 1e-4  # about how far from optimal guessed prices are, as a share of the stake


class KnotSearch(Loop):
    def __init__(self, problem: Problem, run: Run, blueprint: Blueprint, totals: Totals) -> None:
        super().__init__(problem, run, blueprint)
        self.models = ModelBuilder(run, blueprint, self.solver, self.best)
        self.layout = first_layout(problem, run)
        """The clusters, knots and candidates of the next model."""
        self.prices = KnotPrices.zero(problem, self.layout.atoms, self.layout.knots, totals)
        """Those of the best bound."""
        self.best.prove(self.prices.bound)
        self.duals = self.prices
        """The best prices that a model gave. They say more truly than a guess what each constraint is worth."""
        self.best_model: Restricted | None = None
        """The one that gave the best predictor."""

        # With many knots, each gets its best slope instead.
        self._stabiliser = Stabiliser(is_on=self.layout.atoms.count > 1 and not self.layout.has_many_knots)
        self._bound_of_duals = self.prices.bound
        self._pricing_gap, self._earlier_value = math.inf, -math.inf
        self._heuristic: Restricted | None = None
        self._last_restricted: Restricted | None = None
        self._rounds_without_predictor = 0
        self._last_predictor_time = time.monotonic()

    def finish(self) -> Incumbent:
        # The heuristic's predictor is held back until now, since ties cannot be broken on its model.
        if self._heuristic and self._heuristic.found and not self.best.is_optimal:
            self._offer(self._heuristic.layout.clusters, *self._heuristic.found)
        return super().finish()

    def solve_restricted(self, layout: KnotClusters, allowed: Mask, start: Program | None = None) -> Restricted | None:
        """Look for a predictor on these entries, as accurately as the gap calls for. None if there is no time."""
        accuracy = self._tangent_accuracy(max(self._pricing_gap, self.best.aim) / 2)
        return self.models.solve_restricted(layout, allowed, start, min(accuracy, ROUGHEST_TANGENTS))

    def _rounds(self) -> Iterator[None]:
        self.layout, guess, self._heuristic = start_search(self.layout, self.prices, self.models, self.run)
        if guess:
            self.prices = guess
            self.best.prove(guess.bound)
        program, gap_to_resolve, is_stalled = None, _GAP_OF_GUESS * self.best.scale if guess else math.inf, False
        while relaxation := self._solve_relaxation(program, gap_to_resolve):
            program, prices = relaxation.program, self._read_prices(relaxation)
            pricing = None
            if self.layout.has_many_knots:
                pricing = KnotPricing(self.layout, prices, relaxation.used, self.run)
                prices = pricing.prices
            if not relaxation.is_feasible:
                self.best.reason = "the constraints leave no room for round-off"
                self.best.stop = "infeasible" if prices.bound < INFEASIBLE else "failed"
                if self.best.stop == "infeasible":
                    return
                yield
                if not self._refine_towards_feasibility(prices, pricing):
                    return
                continue

            self._price_events(prices, relaxation)
            # The gains only estimate the straddle gap, so it is worth trying a little early.
            looks_closed = self._pricing_gap + 0.75 * relaxation.straddle_gains.sum() <= self.best.aim
            seeks_predictor = looks_closed or is_stalled or self._is_predictor_due()
            if seeks_predictor and self.best.gap > self.best.aim:
                self._find_predictor(relaxation, prices, is_first_try=looks_closed and self._last_restricted is None)
            else:
                self._rounds_without_predictor += 1
            yield

            # The gap is still open. If it looked closed, then the estimates have missed something.
            coarse, straddle_gap = self._coarse_straddles(relaxation, were_understated=looks_closed)
            gap_to_resolve = max(self._pricing_gap + straddle_gap, self.best.aim)
            has_new_tangents = program.refine(min(self._tangent_accuracy(gap_to_resolve), ROUGHEST_TANGENTS))
            has_new_penalty = looks_closed and self._stabiliser.weaken()
            needs_pricing = self._pricing_gap >= straddle_gap
            has_new_layout = bool(pricing and needs_pricing and self._add_priced_knots(relaxation, pricing))
            has_new_layout = has_new_layout or self._refine_layout(relaxation, prices, coarse, straddle_gap)
            is_stalled = not (has_new_tangents or has_new_penalty or has_new_layout)
            self.best.reason = "a finer model no longer narrows it"
            if is_stalled and seeks_predictor:  # Otherwise the next round gets a predictor from this model first.
                return

    def _solve_relaxation(self, start: Program | None, gap_to_resolve: float) -> Relaxation | None:
        """None if time is up or the solver fails, and `best` then says why."""
        layout = self.layout
        program = self.models.build(layout, layout.knots.signals(layout.allowed), start, for_bound=True)
        if program is None:
            return None
        penalty = self._stabiliser.add_to(program, layout, self.prices.certificate)
        relaxation = solve_relaxation(program, layout, penalty, self.best, self._tangent_accuracy(gap_to_resolve))
        # Tangents that pile up can make the last basis nearly singular.
        if relaxation is None and start and self.best.stop == "failed":
            return self._solve_relaxation(None, gap_to_resolve)
        return relaxation

    def _read_prices(self, relaxation: Relaxation) -> KnotPrices:
        return self.prices.read_from(relaxation.program, relaxation.duals, of_phase_one=not relaxation.is_feasible)

    def _price_events(self, prices: KnotPrices, relaxation: Relaxation) -> None:
        if prices.bound < self._bound_of_duals:
            self.duals, self._bound_of_duals = prices, prices.bound
        if prices.bound < self.best.bound:
            self.best.bound, self.prices = prices.bound, prices
        self._pricing_gap = abs(self.best.bound - relaxation.value)

    def _is_predictor_due(self) -> bool:
        """Until there is a predictor the gap is infinite, so progress cannot be judged and time could run out."""
        is_time_short = self.run.time_left < 3 * (time.monotonic() - self._last_predictor_time)
        return is_time_short or self._rounds_without_predictor + 1 >= _MOST_ROUNDS_WITHOUT_PREDICTOR

    def _find_predictor(self, relaxation: Relaxation, prices: KnotPrices, *, is_first_try: bool) -> None:
        layout, best = self.layout, self.best
        entries = layout.entries_near(relaxation.used)
        if is_first_try:  # Mostly the relaxation's own entries nearly do, and a small model takes far fewer pivots.
            entries = layout.most_profitable(entries, layout.without_straddles(relaxation.used), prices, best.aim)
        restricted = self.solve_restricted(layout, entries, relaxation.program)
        # Listed predictions lack the truth, so a cluster with little or no mass may be left without the entry it needs.
        if restricted and not restricted.found and self.run.predictions is not None:
            restricted = self.solve_restricted(layout, layout.allowed, relaxation.program)
        if restricted and restricted.found and self._offer(self.layout.clusters, *restricted.found):
            self.best_model = restricted
        self._last_restricted = restricted
        self._rounds_without_predictor, self._last_predictor_time = 0, time.monotonic()

    def _coarse_straddles(self, relaxation: Relaxation, *, were_understated: bool) -> tuple[Indices, float]:
        """The straddles to halve, and an estimate of the straddle gap."""
        best, restricted = self.best, self._last_restricted
        estimate = float(relaxation.straddle_gains.sum())
        coarse = largest(relaxation.straddle_gains, rest=min(best.aim / 3, estimate / 2))
        unexplained = relaxation.value - best.value - estimate
        if not (were_understated and unexplained > 0 and restricted and restricted.is_on_knots):
            return coarse, estimate
        # The restricted model's duals overstate the gains, some wildly. So the largest may not be the cause, but those
        # that are small even so cannot be. Without this, a quarter of small random problems end with an open gap.
        overstated = straddle_gains(relaxation.program, restricted.program.duals, restricted.program)
        suspects = largest(overstated, rest=min(unexplained, overstated.sum()) / 2, share=1.0)
        return np.union1d(coarse, suspects), estimate + unexplained

    def _add_priced_knots(self, relaxation: Relaxation, pricing: KnotPricing) -> bool:
        """Drop the unused candidates if the round made good progress, and add new ones. False if nothing changes."""
        before = layout = self.layout
        if relaxation.value - self._earlier_value > LEAST_PROGRESS * self._pricing_gap > 0:
            layout = layout.keeping(relaxation.used)
        self._earlier_value, self.layout = relaxation.value, pricing.with_new_knots(layout)
        return not np.array_equal(before.allowed, self.layout.allowed)

    def _refine_layout(self, relaxation: Relaxation, prices: KnotPrices, coarse: Indices, straddle_gap: float) -> bool:
        """Drop candidates, split clusters, halve the coarse straddles and add candidates. False if nothing changes."""
        layout = before = self.layout
        if prices is self.prices and not self.run.direct:  # Only after a better bound, so that it cannot cycle.
            band = _KEPT_GAPS * max(self._pricing_gap, self.best.aim)
            layout = layout.keeping(relaxation.used | (layout.shortfalls(prices) < band))
        layout = layout.split(prices, ignored_loss=self.best.aim / 5)
        if straddle_gap > self._pricing_gap:
            layout = layout.with_knots(coarse)
            self.prices, prices = self.prices.with_knots(coarse), prices.with_knots(coarse)
        self.layout = layout.with_candidates(self.prices, prices)
        return not np.array_equal(before.allowed, self.layout.allowed)

    def _refine_towards_feasibility(self, prices: KnotPrices, pricing: KnotPricing | None) -> bool:
        """By the prices of phase I. False if they call for no new entry."""
        before = self.layout
        if pricing:
            self.layout = pricing.with_new_knots(before)
        if self.layout.allowed.sum() == before.allowed.sum():
            self.layout = before.split(prices, ignored_loss=0.0).with_candidates(prices)
        return bool(self.layout.allowed.sum() > before.allowed.sum())

    def _tangent_accuracy(self, gap: float) -> float:
        """The share of every budget that tangents may miss, so that they account for at most a fifth of this gap."""
        return gap / 5 / max(self.prices.worth_of_budgets, 1e-3 * self.best.scale)
