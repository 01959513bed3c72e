"""Many actions with groups or a floor on skill, or many listed predictions: only a few knots get rows in the model.

The rest are priced, as many actions alone are. Without straddles, each knot is priced as a signal whose interval is one
point. With them, each action is priced as a whole, with the same slopes at all its knots, since no straddle then earns
more than its ends. An action for which that is not enough joins the model, whose duals give each knot its own slopes.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...problem.cost_prices import priced_utility, squared_error_price
from ...problem.knots import Knots
from ...problem.predictor import truthful_actions
from ...problem.problem import Problem
from ...problem.types import Floats, Indices, Mask
from ..clustering.best_slopes import best_slopes, signals_to_add
from ..clustering.many_actions import FEWEST_NEW_ACTIONS, likely_pairs, with_senders
from ..common.run import Run
from .knot_clusters import KnotClusters
from .prices import KnotPrices

_NO_BUNDLE = -1


class _Bundles(NamedTuple):
    """Signals that are priced together, and join the model together: one knot, or an action's knots and straddles."""

    of_signal: Indices
    """A truthful signal is in none."""
    first_knot: Indices
    low: Floats
    high: Floats

    @classmethod
    def of(cls, problem: Problem, knots: Knots) -> _Bundles:
        knot = np.flatnonzero(knots.is_knot)
        if knots.is_straddle.any():
            action, first = np.unique(knots.action[knot], return_index=True)
            of_signal, first_knot = np.searchsorted(action, knots.action), knot[first]
            low, high = problem.intervals.low[action], problem.intervals.high[action]
        else:
            of_signal, first_knot = np.cumsum(knots.is_knot) - 1, knot
            low = high = knots.low[knot]
        return cls(np.where(knots.is_truthful, _NO_BUNDLE, of_signal), first_knot, low, high)

    def having(self, entries: Mask) -> Indices:
        """The bundles that have some of these entries, which are clusters by signals."""
        return np.setdiff1d(self.of_signal[entries.any(axis=0)], _NO_BUNDLE)

    def signals_of(self, bundles: Indices) -> Indices:
        return np.flatnonzero(np.isin(self.of_signal, bundles))


class KnotPricing:
    """The knots that a relaxation has left out, under its duals."""

    def __init__(self, layout: KnotClusters, duals: KnotPrices, used: Mask, run: Run) -> None:
        problem, knots, certificate = layout.problem, layout.knots, duals.certificate
        self._layout, self._duals, self._bundles = layout, duals, _Bundles.of(problem, knots)
        bundles, utility = self._bundles, duals.utility_of(problem, layout.atoms.label)
        priced = replace(problem, utility=priced_utility(problem, certificate.cost_prices, utility))
        self._truth = truthful_actions(priced)
        at_truth = priced.utility[np.arange(len(self._truth)), self._truth]
        may_tell_truth = (self._truth >= 0) & knots.is_truthful.any()
        self._truthful_profit = np.where(may_tell_truth, at_truth, -np.inf)

        earned, gains_at_duals = self._earnings_in_model()
        action, start = knots.action[bundles.first_knot], certificate.slopes[bundles.first_knot]
        curvature = squared_error_price(problem, certificate.cost_prices)
        ends, prices = (bundles.low, bundles.high), certificate.prices
        found = best_slopes(priced, earned, action, ends, prices, start, curvature, lambda: run.time_left > 0)
        slopes, gains = certificate.slopes.copy(), np.minimum(found.gains, gains_at_duals)
        improved = bundles.signals_of(np.flatnonzero(found.gains < gains_at_duals))
        improved = improved[knots.is_knot[improved]]
        slopes[improved] = found.slopes[bundles.of_signal[improved]]
        self.prices = replace(duals, certificate=replace(certificate, slopes=slopes))
        """The duals, with the best slopes for every knot."""

        in_use = bundles.having(used)
        # Of the two knots at a threshold one is mostly far better, so each kind of end is searched by itself.
        is_low = bundles.low == problem.intervals.low[action]
        orders = (np.flatnonzero(side)[np.argsort(bundles.low[side])] for side in (is_low, ~is_low))
        most = max(FEWEST_NEW_ACTIONS, len(in_use))
        added = np.concatenate([signals_to_add(problem, gains, order, most) for order in orders])
        self._new_signals, self._offered = bundles.signals_of(added), bundles.signals_of(np.union1d(in_use, added))
        self._senders = found.senders[:, bundles.of_signal[self._new_signals]]

    def with_new_knots(self, layout: KnotClusters) -> KnotClusters:
        """Split by the events' choices among the truth and the knots in use or new, and offer each the likely pairs."""
        problem, offered = layout.problem, self._offered
        if not len(offered):
            return layout
        profits = self.prices.profits(problem, layout.atoms.label, offered)
        prefers_truth = self._truthful_profit > profits.max(axis=1)
        choice = np.where(prefers_truth, len(offered) + self._truth, profits.argmax(axis=1))
        clusters, _ = layout.clusters.split(choice, len(offered) + len(problem.actions))
        layout = replace(layout, clusters=with_senders(clusters, self._new_signals, self._senders))
        allowed = layout.clusters.allowed.copy()
        allowed[:, offered] |= likely_pairs(self.prices.profits(layout.pooled, layout.atom, offered))
        if layout.knots.is_straddle.any():  # Only the duals tell apart the signals of one action.
            allowed[:, offered] |= likely_pairs(self._duals.profits(layout.pooled, layout.atom, offered))
        return layout.with_allowed(allowed)

    def _earnings_in_model(self) -> tuple[Floats, Floats]:
        """What each event earns from its candidates or the truth, and each bundle's gain at the model's own slopes.

        That gain is infinite for a bundle that the model lacks.
        """
        layout, bundles, problem = self._layout, self._bundles, self._layout.problem
        modelled = bundles.having(layout.allowed)
        signals = bundles.signals_of(modelled)
        profits = self._duals.profits(problem, layout.atoms.label, signals)
        is_candidate = layout.allowed[:, signals][layout.clusters.label]
        earned = np.maximum(profits.max(axis=1, where=is_candidate, initial=-np.inf), self._truthful_profit)
        # An event in a margin may have no choice yet. It then counts as worse off than any other.
        has_choice = earned > -np.inf
        earned[~has_choice] = earned.min(where=has_choice, initial=0.0) - problem.scale

        gains = np.full(len(bundles.first_knot), np.inf)
        gains[modelled] = -np.inf
        np.maximum.at(gains, bundles.of_signal[signals], (profits - earned[:, None])[problem.prior > 0].max(axis=0))
        return earned, gains
