"""The best predictor and bound so far, and the one loop that closes the gap between them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from ...problem.certificate import Certificate, slack_certificate, upper_bound
from ...problem.measures import keeps_constraints
from ...problem.predictor import Predictor
from ...problem.problem import Problem
from ...problem.signal_figures import payoff
from ...problem.types import Floats
from ...solvers.base import Outcome, Stop
from ..recovery.truth import truthful
from .run import DEFAULT_GAP, Run

# What the principal may give up when ties are broken, as a share of the scale. More only if round-off demands it.
CONCESSIONS = (1e-11, 1e-9, 2e-8)
_MOST_ROUNDS = 1000
_PATIENCE = 30  # rounds in a row that narrow the gap by less than a thousandth
_SPARE_ROUNDS = 12  # once the fallback gap is met


@dataclass
class Incumbent:
    run: Run
    solver: str
    scale: float
    """What the gap is measured against: the objective's stake."""
    has_own_objective: bool = False
    """Whether an extension has replaced the payoff."""
    predictor: Predictor | None = None
    value: float = -math.inf
    """What the predictor earns in the objective, as maximised."""
    bound: float = math.inf
    certificate: Certificate | None = None
    stop: Stop = "optimal"
    reason: str = "the solver's precision allows no better"
    """Why the gap may still be open."""
    details: dict[str, Any] = field(default_factory=dict)
    round_off: float = 0.0
    """What floating point may add to the value or take from it."""
    group_prices: Floats | None = None
    """What a unit of each group's budget is worth."""
    cost_prices: Floats | None = None
    """The price of each cost limit, if no certificate holds it."""
    _has_settled: bool = False

    @classmethod
    def of(cls, problem: Problem, run: Run, solver: str) -> "Incumbent":
        """An empty one, for the problem's payoff."""
        return cls(run, solver, problem.stake, round_off=problem.extent.round_off)

    @property
    def gap(self) -> float:
        return self.bound - self.value

    @property
    def tolerance(self) -> float:
        """The largest gap that counts as optimal."""
        return (self.run.fallback_gap if self._has_settled else self.run.gap) * self.scale + self.round_off

    @property
    def is_optimal(self) -> bool:
        return self.gap <= self.tolerance

    @property
    def aim(self) -> float:
        """The gap at which work stops. At full accuracy, a small payoff gets as many digits as any other."""
        if self.run.gap > DEFAULT_GAP:
            return 0.98 * self.tolerance
        return 0.2 * self.run.gap * min(max(abs(self.value), 1e-4 * self.scale), self.scale) + self.round_off / 2

    @property
    def least_value(self) -> float:
        """What another predictor must earn to take this one's place in a tie."""
        return self.value - max((self.tolerance - self.gap) / 2, 2 * CONCESSIONS[0] * self.scale + self.round_off / 2)

    def offer(self, predictor: Predictor, value: float) -> None:
        if value > self.value:
            self.predictor, self.value = predictor, value

    def prove(self, bound: float, certificate: Certificate | None = None) -> None:
        if bound < self.bound:
            self.bound, self.certificate = bound, certificate

    def fall_back_on_truth(self, problem: Problem) -> None:
        """Offer the predictor and the bound that need no solver. An extension might not allow them."""
        truth = truthful(problem, may_round=self.stop == "time_limit")
        # A cluster's mean theta is not the truth about its events, and may cost more than a limit allows.
        if truth is not None and (not problem.cost_limits or keeps_constraints(problem, truth)):
            self.offer(truth, payoff(problem, truth))
            self.stop = "failed" if self.stop == "infeasible" else self.stop
        if self.stop != "infeasible":
            self.prove(upper_bound(problem, slack_certificate(problem)), slack_certificate(problem))

    def note(self, outcome: Outcome) -> None:
        """Record why the solver stopped."""
        self.stop = outcome.stop
        if outcome.stop != "optimal":
            self.reason = f"{self.solver} stopped with: {outcome.message or outcome.stop}"

    def close_gap(self, rounds: Iterable[object]) -> None:
        """Take rounds, each of which may `offer` and `prove`, until the gap is closed or stuck, or time is up."""
        least_gap, idle, spare, good_enough = math.inf, 0, _SPARE_ROUNDS, self.run.fallback_gap
        earlier_bound = math.inf
        for number, _ in enumerate(islice(rounds, _MOST_ROUNDS), 1):
            self.run.report(number, self.gap)
            # Until there is a predictor the gap is infinite, and only the bound can show progress.
            is_closing_in = self.predictor is None and self.bound < earlier_bound - self.round_off
            earlier_bound = self.bound
            if self.gap < 0.999 * least_gap or is_closing_in:
                least_gap = self.gap
                idle = 0
            else:
                idle += 1
            if self.gap <= good_enough * self.scale:
                spare -= 1
            if self.gap <= self.aim or idle >= (2 if self.is_optimal else _PATIENCE) or not spare:
                break
            if self.run.time_left <= 0:
                self.stop = "time_limit"
                break
        self._has_settled = good_enough > 0 and not self.is_optimal
