"""The first model of the search on knots, and the primal heuristic for a short time limit."""

import math
from dataclasses import replace

import numpy as np

from ...problem.atoms import Atoms
from ...problem.knots import Knots
from ...problem.predictor import truthful_actions
from ...problem.problem import Problem
from ..common.run import Run
from ..reductions.clusters import Clusters
from .guess import guess_certificate
from .knot_clusters import KnotClusters
from .many_knots import has_many_knots
from .models import ROUGHEST_TANGENTS, ModelBuilder, Restricted
from .prices import KnotPrices

_FEW_EVENTS = 400  # Up to so many, each is a cluster of its own.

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


def first_layout(problem: Problem, run: Run) -> KnotClusters:
    """Every signal is a candidate, and the clusters can still tell the truth about every event."""
    atoms, event_count = Atoms.of(problem.prior, problem.group_members), len(problem.prior)
    knots = _first_knots(problem) if run.predictions is None else Knots.fixed(problem, run.predictions)
    clusters = replace(Clusters.whole(problem), allowed=~knots.is_truthful[None, :])
    if has_many_knots(problem, run):  # The first model has only the truth.
        clusters = replace(clusters, allowed=np.zeros_like(clusters.allowed))
    if run.direct or event_count <= _FEW_EVENTS:
        clusters, _ = clusters.split(np.arange(event_count), event_count)
        return KnotClusters(problem, atoms, knots, clusters)
    clusters, _ = clusters.split(atoms.label, atoms.count)
    clusters, _ = clusters.split(truthful_actions(problem) + 1, len(problem.actions) + 1)  # It is −1 within a margin.
    slices = min(max(_FIRST_CLUSTERS // len(clusters), 1), _MOST_SLICES)
    # Thetas of 0 and of 1 get slices of their own, since only they may take an action that risks a utility of −∞.
    part = np.ceil(problem.theta * slices).astype(np.intp) + (problem.theta == 1)
    clusters, _ = clusters.split(part, slices + 2)
    return KnotClusters(problem, atoms, knots, clusters)


def guessed_start(layout: KnotClusters, prices: KnotPrices, run: Run) -> tuple[KnotClusters, KnotPrices] | None:
    """Guessed prices, and clusters by what the events choose under them. None if that would not pay, or has not."""
    problem, atoms, knots = layout.problem, layout.atoms, layout.knots
    is_free = not (run.direct or run.extensions or run.predictions is not None)
    unknowns = np.count_nonzero(knots.is_knot) * (1 + len(problem.limited_scopes))
    is_small = unknowns <= _MOST_GUESSED_SLOPES and atoms.count <= _MOST_GUESSED_ATOMS
    if has_many_knots(problem, run) or not (
        is_free and is_small and len(problem.prior) > max(_FEW_EVENTS, _EVENTS_PER_ATOM * atoms.count)
    ):
        return None
    reserved_time = 0.75 * run.time_left
    guess = replace(prices, certificate=guess_certificate(problem, knots, lambda: run.time_left >= reserved_time))
    if not guess.bound < prices.bound:
        return None
    return replace(layout, clusters=_clusters_by_choice(layout, guess)).with_candidates(guess, fewest=1), guess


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


def _has_little_time(layout: KnotClusters, models: ModelBuilder, run: Run) -> bool:
    return run.time_left < _AMPLE_TIME * models.seconds_to_build(int(layout.allowed.sum()))


def prepare_first_round(
    layout: KnotClusters, prices: KnotPrices, models: ModelBuilder, run: Run
) -> tuple[KnotClusters, Restricted | None]:
    """The layout to begin with and, if the time limit is short, the primal heuristic's solved model."""
    entries = int(layout.allowed.sum())
    is_time_short = _has_little_time(layout, models, run)
    is_large = entries > _MOST_FIRST_ENTRIES
    if is_time_short and not is_large:
        # The heuristic has only one try, so split by the events' best actions, which the first clusters ignore.
        finer = layout.split(prices, ignored_loss=0.0)
        if finer.allowed.sum() <= _MOST_FIRST_ENTRIES:
            layout = finer
    if (is_time_short or is_large) and not run.direct:
        layout = layout.with_likely_candidates(prices)
    return layout, _primal_heuristic(layout, models, run) if is_time_short else None


def heuristic_if_time_is_short(layout: KnotClusters, models: ModelBuilder, run: Run) -> Restricted | None:
    """For a guessed layout, whose clusters and candidates already suit the heuristic."""
    return _primal_heuristic(layout, models, run) if _has_little_time(layout, models, run) else None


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
