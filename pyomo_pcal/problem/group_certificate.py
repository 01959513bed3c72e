"""The proof of optimality with groups: a slope for each knot and group, and a price for each group.

No feasible predictor earns more than Σ_g P_g·c_g + Σ_i λ_i·(event i's greatest profit). Its profit at the knot p is
w_ia + s·(θ_i − p) + E, where s and E add up the slopes and the e of the groups that hold it. Between two knots, s, E
and p change linearly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .atoms import Atoms
from .certificate import Certificate
from .chances import best_choices
from .extent import ROUND_OFF
from .knots import Knots
from .problem import Problem
from .types import Floats, Indices

_BLOCK = 32768  # entries priced at a time, so that the work stays in cache


@dataclass(frozen=True, eq=False)
class GroupCertificate:
    knots: Knots
    slopes: Floats
    """By signal, 0 for one that is no knot; and by group, with all events first."""
    prices: Floats

    @classmethod
    def slack(cls, problem: Problem, knots: Knots) -> GroupCertificate:
        """Proves only that no event earns more than its best action."""
        return cls(knots, np.zeros((len(knots), len(problem.scopes))), np.zeros(len(problem.scopes)))

    @classmethod
    def plain(cls, problem: Problem, certificate: Certificate) -> GroupCertificate:
        """The same proof, where no group's budget can bind."""
        proof = cls.slack(problem, knots := Knots.at_ends(problem))
        proof.slopes[:, 0], proof.prices[0] = certificate.slopes[knots.action] * knots.is_knot, certificate.budget_price
        return proof

    @classmethod
    def from_record(cls, problem: Problem, record: Any) -> GroupCertificate | None:
        """None unless it has finite numbers for each group, and knots that span every action's interval."""
        number = {str(name): at for at, name in enumerate(problem.actions)}
        try:
            rows = sorted([number[knot["action"]], knot["prediction"], *knot["slopes"]] for knot in record["knots"])
            table, prices = np.array(rows, float), np.array(record["prices"], float)
        except (LookupError, TypeError, ValueError, OverflowError):
            return None
        if prices.shape != (len(problem.scopes),) or table.shape[1:] != (2 + len(prices),):
            return None
        table = table[np.isin(table[:, 0], problem.intervals.usable)]
        knots = Knots.at(table[:, 0].astype(int), table[:, 1]).with_straddles()
        if not (np.isfinite(table).all() and np.isfinite(prices).all() and prices.min() >= 0 and knots.span(problem)):
            return None
        return cls(knots, np.pad(table[:, 2:], [(0, len(knots) - len(table)), (0, 0)]), prices)

    def record(self, problem: Problem) -> dict[str, Any]:
        """As plain values, with the knots in order."""
        knots = self.knots
        order = [at for at in np.lexsort((knots.low, knots.action)).tolist() if knots.is_knot[at]]
        listed = [
            {
                "action": str(problem.actions[knots.action[at]]),
                "prediction": knots.low.item(at),
                "slopes": (self.slopes[at] + 0.0).tolist(),
            }
            for at in order
        ]
        return {"prices": self.prices.tolist(), "knots": listed}

    def split(self, straddles: Indices) -> GroupCertificate:
        """The same proof, on the knots that `Knots.split` gives."""
        low, high = self.slopes[self.knots.sides[:, straddles]]
        slopes = np.vstack([self.slopes, (low + high) / 2, 0 * low])
        return replace(self, knots=self.knots.split(straddles), slopes=slopes)


def group_bound(problem: Problem, certificate: GroupCertificate) -> float:
    """What no feasible predictor can beat, whatever the certificate's numbers."""
    atoms = Atoms.of(problem.prior, problem.group_members)
    with np.errstate(over="ignore", invalid="ignore"):
        profits = Profits(problem, atoms, certificate)
        bound = profits.constant + float(problem.prior @ profits.best(problem, atoms.label)[1])
    return math.inf if math.isnan(bound) else bound


class Profits:
    """What events can earn under a certificate, from a line in theta for each knot and atom."""

    def __init__(self, problem: Problem, atoms: Atoms, certificate: GroupCertificate) -> None:
        self.knots = knots = certificate.knots
        self._knot, self._straddle = np.flatnonzero(knots.is_knot), np.flatnonzero(knots.is_straddle)
        slopes, sizes = certificate.slopes[self._knot], np.abs(certificate.slopes[self._knot]).T
        terms = [
            limit.bound_terms(*own)
            for limit, *own in zip(problem.error_budgets, sizes, certificate.prices, strict=True)
        ]
        constants, extras = map(np.array, zip(*terms, strict=True))
        extras = extras + ROUND_OFF * sizes  # So that steep slopes, whose terms cancel, cannot round the bound down.
        self.is_finite = bool(np.isfinite(constants).all() and extras.max() < 1e300)
        self.constant = float(atoms.masses @ constants) if self.is_finite else math.inf
        self._slopes = atoms.add_up(slopes)
        self._offsets = atoms.add_up(np.minimum(extras.T, 1e300)) - self._slopes * knots.low[self._knot, None]
        self._sides = left, right = np.searchsorted(self._knot, knots.sides[:, self._straddle])
        self._bends = (self._slopes[right] - self._slopes[left]) * (knots.high - knots.low)[self._straddle, None]

    def of_signals(self, events: Problem, atom: Indices) -> Floats:
        """Events by signals; −∞ for the truthful ones, which never earn more than the best of the rest."""
        profits, at_knots = np.full((len(self.knots), len(atom)), -np.inf), self._at_knots(events, atom, slice(None))
        profits[self._knot] = at_knots
        profits[self._straddle] = (at_knots[self._sides].sum(axis=0) + self._bends[:, atom]) / 2
        return profits.T

    def best(self, events: Problem, atom: Indices) -> tuple[Indices, Floats]:
        """Each event's best knot, or the straddle within which it does best, and its profit there."""
        bent = np.flatnonzero(self._bends.max(axis=1, initial=0.0) > 0)
        (left, right), bends = self._sides[:, bent], np.maximum(self._bends[bent], 1e-300)
        signals = np.append(self._straddle[bent], self._knot)
        choice, best = np.empty(len(atom), np.min_scalar_type(len(signals))), np.empty(len(atom))
        size = max(_BLOCK // len(signals), 256)
        for block in (slice(start, start + size) for start in range(0, len(atom), size)):
            at_knots = self._at_knots(events, atom, block)
            low, high, bend = at_knots[left], at_knots[right], bends.take(atom[block], axis=1)
            # The top of low + u·(high − low) + bend·u·(1 − u), for u in [0, 1].
            room = np.maximum(bend - np.abs(high - low), 0)
            profits = np.vstack([np.maximum(low, high) + room * (room / bend) / 4, at_knots])
            best[block], choice[block] = best_choices(profits)  # In a tie, a knot.
        return signals[choice], best

    def _at_knots(self, events: Problem, atom: Indices, block: slice) -> Floats:
        profits = self._slopes.take(atom[block], axis=1)
        profits *= events.theta[block]
        profits += self._offsets.take(atom[block], axis=1)
        profits += events.utility[block].T[self.knots.action[self._knot]]
        return profits
