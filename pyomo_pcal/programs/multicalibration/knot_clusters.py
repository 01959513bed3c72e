"""The layout of a model on knots: its clusters, its signals, and which cluster may send which.

Each cluster lies within one atom, so that it is again an event of the problem with groups.
"""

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
from ...problem.types import Floats, Indices, Mask
from ..reductions.clusters import Clusters
from .duals import largest
from .prices import KnotPrices

_ENTRIES_PER_SIGNAL = 110  # Fewer save little, as each signal has rows in every group, and leave its slopes loose.
_FEWEST_CANDIDATES = 3
_HUGE = 1e200
_FEW_ENTRIES = 1500
_SPARE_ENTRIES = 1.3
_SHARE_OF_LOSS_SPLIT = 0.99


@dataclass(frozen=True, eq=False)
class KnotClusters:
    """An *entry* is a cluster and a signal that it may send: one variable of the model."""

    problem: Problem
    atoms: Atoms
    knots: Knots
    clusters: Clusters
    """Their `allowed` is by signal of `knots`, and holds the candidates."""
    has_many_knots: bool = False
    """If so, most knots are no cluster's candidate, and have no rows in the model."""

    @cached_property
    def atom(self) -> Indices:
        """Each cluster's."""
        return self.atoms.label[self._first_events]

    @cached_property
    def pooled(self) -> Problem:
        """A cluster is named by its first event, so that a solver can find it again in the last model's basis."""
        groups = (
            Scope(group.name, np.flatnonzero(np.isin(self.atom, atoms)))
            for group, atoms in zip(self.problem.scopes[1:], self.atoms.within[1:], strict=True)
        )
        pooled = self.clusters.pooled(self.problem)
        return replace(pooled, scopes=(ALL_EVENTS, *groups), events=self._first_events.tolist())

    @cached_property
    def allowed(self) -> Mask:
        """Clusters by signals: the candidates, and each cluster's truth, which keeps the model feasible."""
        is_own_truth = self.knots.is_truthful & self.knots.open_to(self.pooled)
        return np.asarray((self.clusters.allowed & ~self.knots.is_truthful) | is_own_truth)

    @property
    def has_every_candidate(self) -> bool:
        return bool(self.clusters.allowed.sum(axis=1).min() >= np.count_nonzero(~self.knots.is_truthful))

    def shortfalls(self, prices: KnotPrices) -> Floats:
        """Clusters by signals: how much less each earns than the cluster's best."""
        return prices.shortfalls(self.pooled, self.atom)

    def entries_near(self, used: Mask) -> Mask:
        """The entries that a predictor may want, when the relaxation has used these.

        Those are the same, the knots beside each cluster's straddles, any other entry for those signals, and the truth.
        """
        wanted = self.without_straddles(used)
        is_signal_wanted = wanted.any(axis=0) | self.knots.is_truthful
        return np.asarray(wanted | (self.allowed & is_signal_wanted))

    def without_straddles(self, used: Mask) -> Mask:
        """These entries, with the knots on either side in place of each straddle."""
        knots, wanted = self.knots, used & ~self.knots.is_straddle
        for straddle in np.flatnonzero(knots.is_straddle & used.any(axis=0)):
            wanted[np.ix_(used[:, straddle], knots.sides[:, straddle])] = True
        return wanted

    def most_profitable(self, entries: Mask, needed: Mask, prices: KnotPrices, tied: float) -> Mask:
        """Of many entries, those that are `needed` and not many more.

        The truth stays, which keeps the model feasible, and so does any entry within `tied` of its cluster's best.
        """
        shortfalls = self.shortfalls(prices)
        ranked, count = np.sort(shortfalls[entries]), max(int(_SPARE_ENTRIES * needed.sum()), _FEW_ENTRIES)
        if len(ranked) <= count:
            return entries
        return entries & (needed | self.knots.is_truthful | (shortfalls <= max(ranked[count], tied)))

    def keeping(self, kept: Mask) -> KnotClusters:
        """Without the other candidates."""
        return self.with_allowed(self.clusters.allowed & kept)

    def with_likely_candidates(self, prices: KnotPrices) -> KnotClusters:
        """Each cluster keeps only the signals in or next to the interval of its truth, and its most profitable ones."""
        intervals, truthful = self.problem.intervals, truthful_actions(self.pooled)[:, None]
        reach = 2 * self.problem.margin + ROUND_OFF  # A margin opens a gap of this width between neighbours.
        starts_near = intervals.contains(truthful, self.knots.low, reach)
        ends_near = intervals.contains(truthful, self.knots.high, reach)
        return self.keeping(starts_near & ends_near).with_candidates(prices)

    def with_candidates(self, *prices: KnotPrices, fewest: int = _FEWEST_CANDIDATES) -> KnotClusters:
        """Each cluster may also send the signals that are most profitable under any of the prices."""
        allowed = self.clusters.allowed.copy()
        wanted = 0 if self.has_many_knots else _ENTRIES_PER_SIGNAL * len(self.knots) // len(self.clusters)
        count = max(wanted, fewest)
        for each in prices:
            best_first = np.argsort(self.shortfalls(each), axis=1, kind="stable")
            np.put_along_axis(allowed, best_first[:, :count], True, axis=1)
        return self.with_allowed(allowed & ~self.knots.is_truthful)

    def with_knots(self, straddles: Indices) -> KnotClusters:
        """Halve the straddles. A cluster that could send one can send its new knot and both its halves."""
        inherited = self.clusters.allowed[:, straddles]
        return self.with_allowed(np.hstack([self.clusters.allowed, inherited, inherited]), self.knots.split(straddles))

    def split(self, prices: KnotPrices, ignored_loss: float) -> KnotClusters:
        """Divide, by their events' choices, the clusters that lose the most profit by choosing as one.

        Clusters whose losses total at most `ignored_loss` stay whole. Each new cluster's choice becomes a candidate.
        """
        label, count = self.clusters.label, len(self.clusters)
        if count == len(label):
            return self
        event_choices, event_profits = prices.choices
        _, cluster_profits = prices.choices_of(self.pooled, self.atom)
        # An action that is ruled out for some events is so for their cluster, which may then have none left.
        event_profits, cluster_profits = (np.maximum(own, -_HUGE) for own in (event_profits, cluster_profits))
        losses = np.bincount(label, self.problem.prior * event_profits, count) - self.pooled.prior * cluster_profits
        to_split = largest(np.maximum(losses, 0), rest=ignored_loss, share=_SHARE_OF_LOSS_SPLIT)
        if not len(to_split):
            return self
        is_split = np.isin(np.arange(count), to_split)
        # Part 0 is a cluster that stays whole, and part k + 1 the events that choose signal k.
        clusters, part = self.clusters.split((event_choices + 1) * is_split[label], len(self.knots) + 1)
        is_new = part > 0
        clusters.allowed[is_new, part[is_new] - 1] = True
        return replace(self, clusters=clusters)

    def sliced(self, predictor: Predictor) -> KnotClusters:
        """Divide by theta the clusters that send several signals, or are a signal's lowest or highest in their atom."""
        cluster, theta = predictor.event, self.pooled.theta
        is_sliced = np.bincount(cluster, minlength=len(theta)) > 1
        atom_and_signal = self.atom[cluster] * len(predictor.actions) + predictor.signal
        order = np.lexsort((theta[cluster], atom_and_signal))
        is_boundary = np.diff(atom_and_signal[order], prepend=-1, append=-1) != 0
        is_first_or_last = is_boundary[:-1] | is_boundary[1:]
        is_sliced[cluster[order[is_first_or_last]]] = True
        members = np.flatnonzero(is_sliced[self.clusters.label])
        return replace(self, clusters=self.clusters.split_by_theta(self.problem, members, depth=2))

    @cached_property
    def _first_events(self) -> Indices:
        first = np.empty(len(self.clusters), np.intp)
        first[self.clusters.label[::-1]] = np.arange(len(self.clusters.label))[::-1]  # The last assignment stays.
        return first

    def with_allowed(self, allowed: Mask, knots: Knots | None = None) -> KnotClusters:
        """The same clusters. Their cached properties are handed on, since pooling takes a pass over all events."""
        changed = replace(self, clusters=replace(self.clusters, allowed=allowed), knots=knots or self.knots)
        vars(changed).update(pooled=self.pooled, _first_events=self._first_events)
        return changed
