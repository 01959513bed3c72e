"""A floor on skill with many actions: the model has only a few of the knots, and the rest are priced.

It works as for many actions alone. Each knot is a signal whose interval is one point, and whose utility has the
squared error priced in. That needs one slope for each knot, so it is for problems without groups.
"""

from dataclasses import replace

import numpy as np

from ...problem.cost_prices import priced_utility, squared_error_price
from ...problem.problem import Problem
from ...problem.types import Indices, Mask
from ..clustering.best_slopes import best_slopes, peaks
from ..clustering.many_actions import FEWEST_NEW_ACTIONS, has_many_actions, likely_pairs, with_senders
from ..common.run import Run
from .knot_clusters import KnotClusters
from .prices import KnotPrices


def has_many_knots(problem: Problem, run: Run) -> bool:
    is_free = not (run.direct or run.extensions or run.predictions is not None)
    return is_free and not problem.group_members and has_many_actions(problem)


class KnotPricing:
    """The knots that a relaxation has left out, under its duals."""

    def __init__(self, layout: KnotClusters, duals: KnotPrices, used: Mask) -> None:
        problem, knots, certificate = layout.problem, layout.knots, duals.certificate
        modelled = np.flatnonzero(layout.allowed.any(axis=0))
        profits = duals.profits(problem, layout.atoms.label, modelled)
        earned = np.where(layout.allowed[:, modelled][layout.clusters.label], profits, -np.inf).max(axis=1)

        knot = np.flatnonzero(knots.is_knot)
        action, prediction, slopes = knots.action[knot], knots.low[knot], certificate.slopes.copy()
        priced = replace(problem, utility=priced_utility(problem, certificate.cost_prices))
        curvature = squared_error_price(problem, certificate.cost_prices)
        ends, price = (prediction, prediction), certificate.prices.item(0)
        found = best_slopes(priced, earned, action, ends, price, slopes[knot, 0], curvature)
        slopes[knot, 0] = found.slopes
        self.prices = replace(duals, certificate=replace(certificate, slopes=slopes))
        """The duals, with the best slope for every knot."""

        self._in_use = np.flatnonzero(used.any(axis=0) & knots.is_knot)
        # Of the two knots at a threshold one is mostly far better, so the peaks are sought along each kind of end.
        is_low = prediction == problem.intervals.low[action]
        most = max(FEWEST_NEW_ACTIONS, len(self._in_use))
        orders = (np.flatnonzero(side)[np.argsort(prediction[side])] for side in (is_low, ~is_low))
        added = np.concatenate([peaks(problem, found.gains, order, most) for order in orders])
        self._new_knots: Indices = knot[added]
        self._senders = found.senders[:, added]

    def with_new_knots(self, layout: KnotClusters) -> KnotClusters:
        """Split by the events' choices among the truth and the knots in use or new, and offer each the likely pairs."""
        offered = np.union1d(self._in_use, self._new_knots)
        if not len(offered):
            return layout
        at_knots = self.prices.profits(layout.problem, layout.atoms.label, offered)
        is_truth_best = layout.knots.is_truthful[self.prices.choices[0]]
        clusters, _ = layout.clusters.split(np.where(is_truth_best, 0, 1 + at_knots.argmax(axis=1)), 1 + len(offered))
        layout = replace(layout, clusters=with_senders(clusters, self._new_knots, self._senders))
        allowed = layout.clusters.allowed.copy()
        allowed[:, offered] |= likely_pairs(self.prices.profits(layout.pooled, layout.atom, offered))
        return layout.with_allowed(allowed)
