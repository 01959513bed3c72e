"""Clusters that each lie within an atom, so that each is again an event of the problem with groups."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...problem.atoms import Atoms
from ...problem.game import ALL_EVENTS, Scope
from ...problem.intervals import ROUND_OFF
from ...problem.knots import Knots
from ...problem.predictor import Predictor, truthful_actions
from ...problem.problem import Problem
from ...problem.types import Indices, Mask
from ..reductions.clusters import Clusters
from .prices import Prices
from .relaxation import largest

_FEW_EVENTS = 400
_FIRST_CLUSTERS = 500
_MOST_SLICES = 16
_ENTRIES_PER_SIGNAL = 110  # Fewer save little, as each signal has rows in every group, and leave its slopes loose.
_FEWEST_CANDIDATES = 3


@dataclass(frozen=True, eq=False)
class Pools:
    """The clusters' `allowed` is by signal of `knots`. The truth is allowed besides, which keeps the model feasible."""

    problem: Problem
    atoms: Atoms
    knots: Knots
    clusters: Clusters

    @classmethod
    def first(cls, problem: Problem, atoms: Atoms, knots: Knots, *, direct: bool) -> Pools:
        """Every signal is allowed, and the clusters can still tell the truth about every event."""
        count, theta = len(problem.prior), problem.theta
        clusters = replace(Clusters.whole(problem), allowed=~knots.is_truthful[None, :])
        if direct or count <= _FEW_EVENTS:
            return cls(problem, atoms, knots, clusters.split(np.arange(count), count)[0])
        clusters = clusters.split(atoms.label, atoms.count)[0]
        clusters = clusters.split(truthful_actions(problem) + 1, len(problem.actions) + 1)[0]
        slices = min(max(_FIRST_CLUSTERS // len(clusters), 1), _MOST_SLICES)
        # Only where the outcome is certain can a utility of −∞ leave the agent's payoff finite.
        part = np.ceil(theta * slices).astype(np.intp) + (theta == 1)
        return cls(problem, atoms, knots, clusters.split(part, slices + 2)[0])

    @cached_property
    def atom(self) -> Indices:
        return self.atoms.label[self._first_events]

    @cached_property
    def pooled(self) -> Problem:
        """A cluster is named by its first event, so that a solver can tell it again in the next model."""
        groups = (
            Scope(group.name, np.flatnonzero(np.isin(self.atom, atoms)))
            for group, atoms in zip(self.problem.scopes[1:], self.atoms.within[1:], strict=True)
        )
        pooled = self.clusters.pooled(self.problem)
        return replace(pooled, scopes=(ALL_EVENTS, *groups), events=self._first_events.tolist())

    @cached_property
    def allowed(self) -> Mask:
        is_honest = self.knots.is_truthful & (truthful_actions(self.pooled)[:, None] == self.knots.action)
        return np.asarray(self.clusters.allowed & ~self.knots.is_truthful | is_honest)

    def keeping(self, kept: Mask) -> Pools:
        return self._with(self.clusters.allowed & kept)

    def thinned(self, prices: Prices) -> Pools:
        """Each cluster keeps only the signals in or next to the interval of its truth, and its most profitable ones."""
        own, reach = truthful_actions(self.pooled)[:, None], 2 * self.problem.margin + ROUND_OFF
        low, high = (self.problem.intervals.contains(own, end, reach) for end in (self.knots.low, self.knots.high))
        return self.keeping(low & high).with_candidates(prices)

    def with_candidates(self, *prices: Prices) -> Pools:
        """Each cluster may also send the signals that are most profitable under any of the prices."""
        allowed = self.clusters.allowed.copy()
        count = max(_ENTRIES_PER_SIGNAL * len(self.knots) // len(self.clusters), _FEWEST_CANDIDATES)
        for each in prices:
            ranked = np.argsort(each.shortfalls(self.pooled, self.atom), axis=1, kind="stable")
            np.put_along_axis(allowed, ranked[:, :count], True, axis=1)
        return self._with(allowed & ~self.knots.is_truthful)

    def with_knots(self, straddles: Indices) -> Pools:
        """Halve the straddles. Whoever could send one can send its new knot and both its halves."""
        inherited = self.clusters.allowed[:, straddles]
        return self._with(np.hstack([self.clusters.allowed, inherited, inherited]), self.knots.split(straddles))

    def split(self, prices: Prices, spared: float) -> Pools:
        """Divide, by their events' choices, the clusters that lose the most by choosing as one."""
        label, count = self.clusters.label, len(self.clusters)
        if count == len(label):
            return self
        choice, profit = prices.choices
        as_one = self.pooled.prior * prices.best_for(self.pooled, self.atom)[1]
        losses = np.maximum(np.bincount(label, self.problem.prior * profit, count) - as_one, 0)
        is_split = np.isin(np.arange(count), largest(losses, spared, 0.99))
        if not is_split.any():
            return self
        clusters, part = self.clusters.split((choice + 1) * is_split[label], len(self.knots) + 1)
        clusters.allowed[part > 0, part[part > 0] - 1] = True
        return replace(self, clusters=clusters)

    def sliced(self, predictor: Predictor) -> Pools:
        """Divide by theta the clusters at which the predictor changes from one signal to another within an atom."""
        cluster, theta = predictor.event, self.pooled.theta
        stretch = self.atom[cluster] * len(predictor.actions) + predictor.signal
        order = np.lexsort((theta[cluster], stretch))
        changes = np.diff(stretch[order], prepend=-1, append=-1) != 0
        is_edge = np.bincount(cluster, minlength=len(theta)) > 1
        is_edge[cluster[order[changes[1:] | changes[:-1]]]] = True
        members = np.flatnonzero(is_edge[self.clusters.label])
        return replace(self, clusters=self.clusters.split_by_theta(self.problem, members, depth=2))

    @cached_property
    def _first_events(self) -> Indices:
        first = np.empty(len(self.clusters), np.intp)
        first[self.clusters.label[::-1]] = np.arange(len(self.clusters.label))[::-1]
        return first

    def _with(self, allowed: Mask, knots: Knots | None = None) -> Pools:
        """The same clusters, without pooling their events again."""
        twin = replace(self, clusters=replace(self.clusters, allowed=allowed), knots=knots or self.knots)
        vars(twin).update(pooled=self.pooled, _first_events=self._first_events)
        return twin
