"""The first model of the search on knots, and the primal heuristic for a short time limit."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...problem.atoms import Atoms
from ...problem.knots import Knots
from ...problem.predictor import truthful_actions
from ...problem.problem import Problem
from ..clustering.many_actions import has_many_actions
from ..common.run import Run
from ..reductions.clusters import Clusters
from .guess import guess_certificate
from .knot_clusters import KnotClusters
from .models import ROUGHEST_TANGENTS, ModelBuilder, Restricted
from .prices import KnotPrices

_FEW_EVENTS = 400  # Up to so many, each is a cluster of its own.
# With groups, pricing the knots pays from fewer actions than without. A guess at the prices puts that off.
_FEW_ACTIONS = 15
_MOST_GUESSED_ACTIONS = 40
FEW_PREDICTIONS = 40
_MOST_PRICED_GROUPS = 150  # Pricing a knot is cubic in them.

_FIRST_CLUSTERS = 500
_MOST_GUESSED_SLOPES = 800  # Newton's method is cubic in them.
_MOST_GUESSED_ATOMS = 400
_EVENTS_PER_ATOM = 10
_CLOSE_CALL_SHARES = (0.1, 0.03, 0.01, 0.003)  # of the events
_CLOSE_CALL_CLUSTERS = 3  # They may multiply the number of clusters by about so much.
_LEADS_SAMPLED = 20_000
_MOST_SLICES = 16
_SMALL_GROUP = 12
_TINY_VARIANCE = 1e-6
# A larger first model keeps only its likely candidates. With 250 atoms or more that saves a quarter of the time.
_MOST_FIRST_ENTRIES = 10_000
_AMPLE_TIME = 40  # A time limit is short if the first model could not be built so many times.


class Start(NamedTuple):
    layout: KnotClusters
    guess: KnotPrices | None
    """Prices that prove a better bound than none, if guessing has found such."""
    heuristic: Restricted | None
    """The primal heuristic's solved model, if the time limit is short."""


def first_layout(problem: Problem, run: Run) -> KnotClusters:
    """Every signal is a candidate or, with many knots, none is. The clusters can tell the truth about every event."""
    atoms, event_count = Atoms.of(problem.prior, problem.group_members), len(problem.prior)
    knots = _first_knots(problem) if run.predictions is None else Knots.fixed(problem, run.predictions)
    layout = KnotClusters(problem, atoms, knots, Clusters.whole(problem))
    layout = replace(layout, has_many_knots=_has_many_knots(layout, run))
    clusters = replace(layout.clusters, allowed=~(knots.is_truthful[None, :] | layout.has_many_knots))
    if run.direct or event_count <= _FEW_EVENTS:
        clusters, _ = clusters.split(np.arange(event_count), event_count)
        return replace(layout, clusters=clusters)
    clusters, _ = clusters.split(atoms.label, atoms.count)
    # With many knots that would make thousands of clusters, and a cluster's mean theta keeps the budgets just as well.
    if problem.cost_limits or problem.margin or not layout.has_many_knots:
        clusters, _ = clusters.split(truthful_actions(problem) + 1, len(problem.actions) + 1)  # It is −1 in a margin.
    slices = min(max(_FIRST_CLUSTERS // len(clusters), 1), _MOST_SLICES)
    # Thetas of 0 and of 1 get slices of their own, since only they may take an action that risks a utility of −∞.
    part = np.ceil(problem.theta * slices).astype(np.intp) + (problem.theta == 1)
    clusters, _ = clusters.split(part, slices + 2)
    return replace(layout, clusters=clusters)


def _has_many_knots(layout: KnotClusters, run: Run) -> bool:
    problem, count = layout.problem, len(layout.problem.intervals.usable)
    if run.direct or len(problem.limited_scopes) > _MOST_PRICED_GROUPS:
        return False
    if run.predictions is not None:
        return len(run.predictions) > FEW_PREDICTIONS
    if not problem.group_members:
        return has_many_actions(problem)
    return count > (_MOST_GUESSED_ACTIONS if _suits_guess(layout, run) else _FEW_ACTIONS)


def _suits_guess(layout: KnotClusters, run: Run) -> bool:
    problem, atoms = layout.problem, layout.atoms
    is_free = not (run.direct or run.extensions or run.predictions is not None)
    unknowns = int(layout.knots.is_knot.sum()) * (1 + len(problem.limited_scopes))
    is_small = unknowns <= _MOST_GUESSED_SLOPES and atoms.count <= _MOST_GUESSED_ATOMS
    return is_free and is_small and len(problem.prior) > max(_FEW_EVENTS, _EVENTS_PER_ATOM * atoms.count)


def start_search(layout: KnotClusters, prices: KnotPrices, models: ModelBuilder, run: Run) -> Start:
    """From the first layout, and prices of 0."""
    if layout.has_many_knots:  # The first models are small anyway.
        return Start(layout if run.predictions is None else _with_nearest_knots(layout), None, None)
    guess = _guessed_prices(layout, prices, run) if _suits_guess(layout, run) else None
    if guess:
        layout = replace(layout, clusters=_clusters_by_choice(layout, guess)).with_candidates(guess, fewest=1)
    is_time_short = run.time_left < _AMPLE_TIME * models.seconds_to_build(int(layout.allowed.sum()))
    if not guess:
        layout = _trimmed(layout, prices, run, for_heuristic=is_time_short)
    return Start(layout, guess, _primal_heuristic(layout, models, run) if is_time_short else None)


def _with_nearest_knots(layout: KnotClusters) -> KnotClusters:
    """Among listed predictions, these stand in for the truth."""
    distances = np.abs(layout.pooled.theta[:, None] - layout.knots.low)
    return layout.with_allowed(distances == distances.min(axis=1, keepdims=True))


def _guessed_prices(layout: KnotClusters, prices: KnotPrices, run: Run) -> KnotPrices | None:
    """None unless they prove a better bound."""
    reserved_time = 0.75 * run.time_left
    certificate = guess_certificate(layout.problem, layout.knots, lambda: run.time_left >= reserved_time)
    guess = replace(prices, certificate=certificate)
    return guess if guess.bound < prices.bound else None


def _clusters_by_choice(layout: KnotClusters, prices: KnotPrices) -> Clusters:
    """One for each atom and best signal. The close calls are set apart by their second best, and by how close."""
    problem, signal_count = layout.problem, len(layout.knots)
    first, second, lead = prices.close_calls()
    clusters = replace(Clusters.whole(problem), allowed=np.zeros((1, signal_count), bool))
    clusters, _ = clusters.split(layout.atoms.label, layout.atoms.count)
    if problem.cost_limits:  # They can then be kept, by telling the truth about every event.
        clusters, _ = clusters.split(truthful_actions(problem) + 1, len(problem.actions) + 1)
    clusters, _ = clusters.split(problem.space.certain_outcomes(problem.theta), 3)
    clusters, choice = clusters.split(first, signal_count)
    clusters.allowed[np.arange(len(clusters)), choice] = True

    most = _CLOSE_CALL_CLUSTERS * len(clusters) + _FIRST_CLUSTERS
    for band in np.quantile(lead[:: len(lead) // _LEADS_SAMPLED + 1], _CLOSE_CALL_SHARES, method="lower"):
        finer, part = clusters.split(np.where(lead <= band, second + 1, 0), signal_count + 1)
        finer.allowed[part > 0, part[part > 0] - 1] = True
        if len(finer) <= most:
            clusters = finer
    return clusters


def _trimmed(layout: KnotClusters, prices: KnotPrices, run: Run, *, for_heuristic: bool) -> KnotClusters:
    """With only the likely candidates, if the first model is large or must be quick."""
    is_large = layout.allowed.sum() > _MOST_FIRST_ENTRIES
    if for_heuristic and not is_large:
        # The heuristic has only one try, so split by the events' best actions, which the first clusters ignore.
        finer = layout.split(prices, ignored_loss=0.0)
        if finer.allowed.sum() <= _MOST_FIRST_ENTRIES:
            layout = finer
    if (for_heuristic or is_large) and not run.direct:
        layout = layout.with_likely_candidates(prices)
    return layout


def _primal_heuristic(layout: KnotClusters, models: ModelBuilder, run: Run) -> Restricted | None:
    """A predictor from one LP. It keeps the budgets at norm ∞, which needs no tangents and implies every other norm."""
    if not run.extensions:  # An extension may read the norm, so it must see the true one.
        layout = replace(layout, problem=layout.problem.with_norm(math.inf))
    return models.solve_restricted(layout, layout.allowed, None, ROUGHEST_TANGENTS)


def _first_knots(problem: Problem) -> Knots:
    """The ends of each interval, and the thetas of each small group whose budget is 0.

    An event of such a group can often share a signal only at its own theta, which halving would never hit.
    """
    thetas = [np.empty(0)]
    for members, budget in zip(problem.group_members, problem.error_budgets[1:], strict=True):
        if budget.limit == 0 and len(members) <= _SMALL_GROUP:
            thetas.append(problem.theta[members])
    if problem.limits_squared_error and problem.group_members and problem.variance < _TINY_VARIANCE:
        thetas.append(np.array([problem.theta.min(), problem.theta.max()]))  # Halving would not get near them.
    return Knots.at_ends(problem, np.unique(np.concatenate(thetas))[: 2 * _SMALL_GROUP])
