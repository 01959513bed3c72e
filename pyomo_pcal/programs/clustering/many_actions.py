"""The search on clusters when there are many actions: the model has only a few of them, and the rest are priced.

An optimum uses few actions, and never many more than there are events. Each round gives every action its best slope,
which completes the certificate and shows which actions could gain. Neighbouring actions are nearly alike, so of a
stretch of those, only the best joins the model.
"""

import numpy as np

from ...problem.certificate import bound_terms
from ...problem.problem import Problem
from ...problem.spaces.refusals import why_refused
from ...problem.types import Floats, Indices, Mask
from ..reductions.clusters import Clusters
from .best_slopes import best_slopes, signals_to_add
from .prices import ClusterPrices
from .search import ClusterSearch, SolvedRound, truthful_candidates

_FEW_ACTIONS = 50
_MOST_GUESSED_ACTIONS = 300  # Up to so many, the guess at the prices is quicker, if each action has many events.
_EVENTS_PER_ACTION = 20
_FIRST_SLICES = 30
FEWEST_NEW_ACTIONS = 20
_ACTIONS_PER_CLUSTER = 3
_CLUSTERS_PER_ACTION = 10
LEAST_PROGRESS = 0.1  # as a share of the gap. Dropping candidates after less would make a degenerate problem crawl.


def has_many_actions(problem: Problem) -> bool:
    count = len(problem.intervals.usable)
    if count <= _FEW_ACTIONS or why_refused("many actions", problem.space.named_outcomes):
        return False
    return count > _MOST_GUESSED_ACTIONS or len(problem.prior) < _EVENTS_PER_ACTION * count


class ManyActionsSearch(ClusterSearch):
    _new_actions: Indices
    _senders: Indices
    """A column for each new action: the events that would send it."""

    @property
    def _starts_near_optimum(self) -> bool:
        return False

    def _warm_start(self) -> tuple[Clusters, float]:
        clusters, _ = self.solved.split((self.problem.theta * _FIRST_SLICES).astype(np.intp), _FIRST_SLICES + 1)
        return clusters, 0.0

    def _model_candidates(self, pooled: Problem) -> Mask:
        """Only the first model needs the truth to be feasible. Later ones can repeat the last predictor."""
        return np.zeros(pooled.utility.shape, bool) if self.best.predictor else truthful_candidates(pooled)

    def _completed(self, duals: ClusterPrices, solved: SolvedRound) -> ClusterPrices:
        _, priced = duals.relaxation
        certificate, usable, clusters = duals.certificate, priced.intervals.usable, solved.clusters
        modelled = np.flatnonzero(clusters.allowed.any(axis=0))
        is_candidate = clusters.allowed[:, modelled][clusters.label]
        earned = np.where(is_candidate, _profits(duals, priced, modelled), -np.inf).max(axis=1)

        in_use, slopes = solved.predictor.actions, self.prices.certificate.slopes.copy()
        slopes[in_use] = certificate.slopes[in_use]
        low, high = priced.intervals.low[usable], priced.intervals.high[usable]
        prices = np.array([certificate.budget_price])
        found = best_slopes(priced, earned, usable, (low, high), prices, slopes[usable, None])
        slopes[usable] = found.slopes[:, 0]
        most = max(FEWEST_NEW_ACTIONS, len(in_use))
        added = signals_to_add(priced, found.gains, np.lexsort((high, low)), most)
        self._new_actions, self._senders = usable[added], found.senders[:, added]
        return duals.with_slopes(slopes)

    def _refine(self, solved: SolvedRound, duals: ClusterPrices, bound_of_duals: float) -> Clusters | None:
        """Split by the events' choices among the actions in use and the new ones, and offer each the likely pairs."""
        clusters, predictor, best = solved.clusters, solved.predictor, self.best
        has_progressed = best.value - solved.earlier_value > LEAST_PROGRESS * best.gap
        if has_progressed:
            clusters = clusters.merged(predictor, remembered=1)
        offered = np.union1d(predictor.actions, self._new_actions)
        clusters = clusters.split_by_choice(offered[_profits(duals, duals.relaxation[1], offered).argmax(axis=1)])
        clusters = with_senders(clusters, self._new_actions, self._senders)

        _, pooled = duals.relaxation_of(clusters.pooled(self.problem))
        clusters.allowed[:, offered] |= likely_pairs(_profits(duals, pooled, offered))
        if has_progressed or clusters.allowed.sum() > solved.clusters.allowed.sum():
            return clusters
        return super()._refine(solved, duals, bound_of_duals)


def with_senders(clusters: Clusters, signals: Indices, senders: Indices) -> Clusters:
    """Each new signal needs all of its senders, so they become clusters of their own, which may send it."""
    events = np.unique(senders)
    part = np.zeros(len(clusters.label), np.intp)
    part[events] = 1 + np.arange(len(events))
    clusters, _ = clusters.split(part, len(events) + 1)
    clusters.allowed[clusters.label[senders], signals] = True
    return clusters


def _profits(prices: ClusterPrices, priced: Problem, actions: Indices) -> Floats:
    """The priced problem's events, by these actions."""
    _, offsets = bound_terms(priced, prices.certificate)
    profits = np.multiply.outer(priced.theta, prices.certificate.slopes[actions])
    profits += priced.utility[:, actions]
    profits += offsets[actions]
    return profits


def likely_pairs(profits: Floats) -> Mask:
    """Clusters by signals: each cluster's most profitable signals, and each signal's keenest clusters."""
    with np.errstate(invalid="ignore"):
        shortfalls = np.nan_to_num(profits.max(axis=1, keepdims=True) - profits, nan=np.inf, posinf=np.inf)
    is_likely = np.zeros(profits.shape, bool)
    for axis, count in ((1, _ACTIONS_PER_CLUSTER), (0, _CLUSTERS_PER_ACTION)):
        nearest = np.argsort(shortfalls, axis=axis, kind="stable").take(range(min(count, profits.shape[axis])), axis)
        np.put_along_axis(is_likely, nearest, True, axis)
    return is_likely & np.isfinite(shortfalls)
