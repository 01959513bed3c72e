"""The loop of clustering, with groups and knots. A relaxation gives the bound, and its knots alone the predictor."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from ...problem.atoms import Atoms
from ...problem.group_certificate import GroupCertificate
from ...problem.knots import Knots
from ...problem.predictor import Predictor
from ...problem.problem import Problem
from ...problem.signals import Signals, one_per_action
from ...problem.types import Floats, Indices, Mask
from ..actrec.attempts import attempts
from ..actrec.extensions import Blueprint
from ..actrec.program import Program
from ..actrec.solver_point import Found
from ..clustering.loop import INFEASIBLE, Loop
from ..common.incumbent import Incumbent
from ..common.run import Run
from ..reductions.clusters import Clusters
from .pools import Pools
from .prices import Prices
from .relaxation import certificate_in, entries_in_use, largest, straddle_gains
from .steadying import hold_slopes_near, seek_feasibility
from .totals import Totals

_FIRST_PULL = 1e-5
_LEAST_PULL = 1e-10
_MOST_ROUNDS_UNTRIED = 8
_MOST_CUTTING_ROUNDS = 12
_MOST_SLACK = 3e-7  # Unused knots make the LP so degenerate that the simplex method can stall on its last digits.
_ROUGHEST = 1e-2  # share of a budget that tangents may miss
_FIRST_SECONDS_PER_ENTRY = 5e-5  # to build a model, until that has been timed
_MOST_FIRST_ENTRIES = 10_000
_SMALL_GROUP = 12
_HURRY = 40  # Time is short if the first model could not be built so many times.
_KEPT_BAND = 10  # A candidate stays while it is within so many gaps of the best.


@dataclass(frozen=True, eq=False)
class _Round:
    program: Program
    prices: Prices
    value: float
    """The relaxation's; −∞ if it is infeasible, and the prices then tell how to make it feasible."""
    used: Mask
    """Clusters by signals."""
    gains: Floats
    """What each straddle is worth."""


class KnotSearch(Loop):
    def __init__(self, problem: Problem, run: Run, blueprint: Blueprint, totals: Totals) -> None:
        super().__init__(problem, run, blueprint)
        atoms = Atoms.of(problem.prior, problem.group_members)
        knots = _first_knots(problem) if run.predictions is None else Knots.fixed(problem, run.predictions)
        self.pools = Pools.first(problem, atoms, knots, direct=run.direct)
        self.prices = Prices(problem, atoms, totals, GroupCertificate.slack(problem, knots), totals.worth({}))
        """Those of the best bound."""
        self.winner: tuple[Program, Pools] | None = None
        """The model that gave the best predictor."""
        self._last: _Round | None = None
        self._restricted: Program | None = None
        self._stopgap: tuple[Clusters, Predictor, float] | None = None
        """A hurried predictor. It is kept aside, since ties cannot be broken without a `winner`."""
        self._pull, self._seconds_per_entry = _FIRST_PULL, _FIRST_SECONDS_PER_ENTRY
        self._tried_at, self._rounds_untried, self._fell_short = time.monotonic(), 0, False
        self._next_gap = math.inf
        """What the next relaxation should resolve, which sets how closely its tangents follow the cones."""
        self.best.prove(self.prices.bound)

    def _solve_and_price(self) -> bool:
        best, earlier = self.best, self._last
        if not earlier:
            self._begin()
        self._last = last = self._relax(earlier.program if earlier else None)
        if last is None:
            return False
        if last.value == -math.inf:
            best.stop, best.reason = "infeasible" if last.prices.bound < INFEASIBLE else "failed", _NO_ROOM
            return best.stop == "failed"
        self._guide = self._price(last)
        self._rounds_untried += 1
        is_due = self._rounds_untried >= _MOST_ROUNDS_UNTRIED or self.run.time_left < 3 * (
            time.monotonic() - self._tried_at
        )
        is_near = self._unresolved(last) + 0.75 * last.gains.sum() <= best.aim
        if (is_near or is_due) and best.gap > best.aim:
            self._find_predictor(self._knots_for(last.used), last.program)
        self._fell_short = is_near
        return True

    def _begin(self) -> None:
        """Thin a first model that is large. If time may run out, find a predictor by one LP."""
        entries, run = self.pools.allowed.sum(), self.run
        is_hurried = run.time_left < _HURRY * self._seconds_per_entry * entries
        is_large = entries > _MOST_FIRST_ENTRIES
        if is_hurried and not is_large:  # Split by the events' best actions, which the first clusters ignore.
            finer = self.pools.split(self.prices, 0.0)
            self.pools = finer if finer.allowed.sum() <= _MOST_FIRST_ENTRIES else self.pools
        if (is_hurried or is_large) and not run.direct:
            self.pools = self.pools.thinned(self.prices)
        if is_hurried:  # No norm's error is above the largest, whose rows need no tangents. Extensions may read it.
            quick = replace(self.pools, problem=self.problem.with_norm(math.inf))
            quick = self.pools if run.extensions else quick
            if found := self.solve_restricted(quick, quick.allowed, None)[1]:
                self._stopgap = quick.clusters, *found

    def finish(self) -> Incumbent:
        if self._stopgap and not self.best.is_optimal:
            self._keep(*self._stopgap)
        return super().finish()

    def _relax(self, start: Program | None) -> _Round | None:
        best, pools = self.best, self.pools
        if not (program := self._program(pools, pools.knots.signals(pools.allowed), start, for_bound=True)):
            return None
        is_complete = pools.clusters.allowed.sum(axis=1).min() >= np.count_nonzero(~pools.knots.is_truthful)
        hold_slopes_near(program, self.prices.certificate, 0.0 if is_complete else self._pull)
        outcome = program.optimise(slack=(slack := min(self.run.gap / 100, _MOST_SLACK)))
        for _ in range(_MOST_CUTTING_ROUNDS):
            if outcome.stop != "optimal" or not program.refine(self._accuracy(self._next_gap)):
                break
            outcome = program.optimise(slack=slack)
        if is_infeasible := outcome.stop == "infeasible":
            seek_feasibility(program)
            outcome = program.optimise()
        best.note(outcome)
        if outcome.stop != "optimal":
            return None
        known = GroupCertificate.slack(self.problem, pools.knots) if is_infeasible else self.prices.certificate
        totals = self.prices.totals
        worth = totals.worth(totals.duals_in(program, outcome.duals), of_objective=not is_infeasible)
        prices = self.prices.like(certificate_in(program, outcome.duals, known), worth)
        used, signals, is_used = np.zeros_like(pools.allowed), program.signals, entries_in_use(program)
        used[signals.event[is_used], signals.signal[is_used]] = True
        value = -math.inf if is_infeasible else program.model._steadied.goal() + program.net.constant
        return _Round(program, prices, value, used, straddle_gains(program, outcome.duals))

    def _price(self, last: _Round) -> Prices:
        """Improve the bound, and return the prices to split clusters by."""
        best, guide = self.best, last.prices
        if (step := self._damping(guide.bound, self._unresolved(last))) < 1:
            guide = self.prices.towards(guide, step)
        for prices in (guide, last.prices):
            if prices.bound < best.bound:
                best.bound, self.prices = prices.bound, prices
        return guide

    def _refine(self) -> bool:
        best, pools, last = self.best, self.pools, self._last
        assert last is not None
        if last.value == -math.inf:
            self.pools = pools.split(last.prices, 0.0).with_candidates(last.prices)
            return self.pools.allowed.sum() > pools.allowed.sum()
        unresolved, spared = self._unresolved(last), best.aim / (50 if self._fell_short else 5)
        straddles, gains = self._coarse_straddles(last)
        self._next_gap = max(unresolved + gains, best.aim) / (1 + 2 * self._fell_short)
        is_changed = last.program.refine(min(self._accuracy(self._next_gap), _ROUGHEST))
        if self._fell_short and self._pull:  # It may be holding the slopes back from a better bound.
            self._pull, is_changed = self._pull / 100 if self._pull > _LEAST_PULL else 0.0, True
        if self.prices is last.prices and not self.run.direct:
            band = _KEPT_BAND * max(unresolved, best.aim)
            pools = pools.keeping(last.used | (last.prices.shortfalls(pools.pooled, pools.atom) < band))
        pools, latest = pools.split(self._guide, spared), last.prices
        if gains > unresolved:
            pools, self.prices, latest = (
                pools.with_knots(straddles),
                self.prices.split(straddles),
                latest.split(straddles),
            )
        before, self.pools = self.pools, pools.with_candidates(self.prices, latest)
        best.reason = "a finer model no longer narrows it"
        if is_changed or not np.array_equal(before.allowed, self.pools.allowed):
            return True
        if not self._rounds_untried or best.gap <= best.aim:
            return False
        self._rounds_untried = _MOST_ROUNDS_UNTRIED  # This model has yet to give a predictor, so one is due.
        return True

    def _coarse_straddles(self, last: _Round) -> tuple[Indices, float]:
        """Those to halve, and how much of the gap all the straddles account for."""
        best, gains = self.best, float(last.gains.sum())
        coarse = largest(last.gains, min(best.aim / 3, gains / 2))
        if not (self._fell_short and self._restricted and (unexplained := last.value - best.value - gains) > 0):
            return coarse, gains
        # These overstate, some wildly. So the largest may not be the cause, but a rest that is small cannot be.
        most = straddle_gains(last.program, self._restricted.duals, self._restricted)
        return np.union1d(coarse, largest(most, min(unexplained, most.sum()) / 2, 1.0)), gains + unexplained

    def _knots_for(self, used: Mask) -> Mask:
        """The entries that a predictor may want, when the relaxation has used these."""
        knots, wanted = self.pools.knots, used.copy()
        for straddle in np.flatnonzero(knots.is_straddle & used.any(axis=0)):
            wanted[np.ix_(used[:, straddle], knots.sides[:, straddle])] = True
        return np.asarray(wanted | self.pools.allowed & (wanted.any(axis=0) | knots.is_truthful))

    def _find_predictor(self, allowed: Mask, start: Program | None) -> None:
        program, found = self.solve_restricted(self.pools, allowed, start)
        if program and found and self._keep(self.pools.clusters, *found):
            self.winner = program, self.pools
        self._restricted = program if program and len(program.signals.action) == len(self.pools.knots) else None
        self._tried_at, self._rounds_untried = time.monotonic(), 0

    def solve_restricted(
        self, pools: Pools, allowed: Mask, start: Program | None
    ) -> tuple[Program | None, Found | None]:
        """The model on these entries, without straddles, and its predictor for the clusters."""
        signals = pools.knots.signals(allowed & ~pools.knots.is_straddle)
        if not self.problem.has_group_limits and self.run.predictions is None:
            by_action = allowed @ np.eye(len(self.problem.actions), dtype=bool)[pools.knots.action]
            signals, start = one_per_action(pools.pooled, by_action), None
        if not (program := self._program(pools, signals, start)):
            return None, None
        gap = max(self._unresolved(self._last), self.best.aim) if self._last else math.inf
        accuracy = min(self._accuracy(gap / 2), _ROUGHEST)
        if program.has_cones:  # The tangents need then be no finer than that.
            program.model.allowance.set_value(1 - accuracy)
        else:
            accuracy = min(accuracy, 1e-8)
        return program, next((found for _, found in attempts(program, accuracy) if found), None)

    def _program(
        self, pools: Pools, signals: Signals, start: Program | None, *, for_bound: bool = False
    ) -> Program | None:
        """None if there is no time to build and solve it."""
        began, best = time.monotonic(), self.best
        if self.run.time_left < 2 * self._seconds_per_entry * len(signals.event):
            best.stop = "time_limit"
            return None
        model = self.blueprint.fill(pools.pooled, signals)
        program = Program(model, self.run, self.solver, is_changed=self.run.predictions is not None)
        if for_bound:
            program.prove_by_simplex(best)
        if start:
            program.continue_from(start)
        elif not program.maximises_payoff and not best.has_own_objective:
            best.has_own_objective, best.scale, best.round_off = True, program.scale, program.net.round_off
        self._seconds_per_entry = (time.monotonic() - began) / max(len(signals.event), 1000)
        return program

    def _unresolved(self, last: _Round) -> float:
        """How far the relaxation on these clusters and candidates is from the bound."""
        return abs(self.best.bound - last.value)

    def _accuracy(self, gap: float) -> float:
        """The share of every budget that is worth a fifth of this gap."""
        budgets = np.array([limit.limit for limit in self.problem.error_budgets])
        worth = float((self.prices.certificate.prices * self.prices.atoms.masses) @ budgets)
        return gap / 5 / max(worth, 1e-3 * self.best.scale)


def _first_knots(problem: Problem) -> Knots:
    """In a small group with no budget, an event may share a signal only at its theta, which halving would miss."""
    groups = zip(problem.group_members, problem.error_budgets[1:], strict=True)
    strict = [problem.theta[members] for members, budget in groups if not budget.limit and len(members) <= _SMALL_GROUP]
    return Knots.at_ends(problem, np.unique(np.concatenate([[], *strict]))[: 2 * _SMALL_GROUP])


_NO_ROOM = "the constraints leave no room for round-off"
