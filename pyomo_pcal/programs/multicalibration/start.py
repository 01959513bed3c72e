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
from .knot_clusters import KnotClusters
from .models import ROUGHEST_TANGENTS, ModelBuilder, Restricted
from .prices import KnotPrices

_FEW_EVENTS = 400  # Up to so many, each is a cluster of its own.
_FIRST_CLUSTERS = 500
_MOST_SLICES = 16
_SMALL_GROUP = 12
# A larger first model keeps only its likely candidates. With 250 atoms or more that saves a quarter of the time.
_MOST_FIRST_ENTRIES = 10_000
_AMPLE_TIME = 40  # A time limit is short if the first model could not be built so many times.


def first_layout(problem: Problem, run: Run) -> KnotClusters:
    """Every signal is a candidate, and the clusters can still tell the truth about every event."""
    atoms, event_count = Atoms.of(problem.prior, problem.group_members), len(problem.prior)
    knots = _first_knots(problem) if run.predictions is None else Knots.fixed(problem, run.predictions)
    clusters = replace(Clusters.whole(problem), allowed=~knots.is_truthful[None, :])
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


def prepare_first_round(
    layout: KnotClusters, prices: KnotPrices, models: ModelBuilder, run: Run
) -> tuple[KnotClusters, Restricted | None]:
    """The layout to begin with and, if the time limit is short, the primal heuristic's solved model."""
    entries = int(layout.allowed.sum())
    is_time_short = run.time_left < _AMPLE_TIME * models.seconds_to_build(entries)
    is_large = entries > _MOST_FIRST_ENTRIES
    if is_time_short and not is_large:
        # The heuristic has only one try, so split by the events' best actions, which the first clusters ignore.
        finer = layout.split(prices, ignored_loss=0.0)
        if finer.allowed.sum() <= _MOST_FIRST_ENTRIES:
            layout = finer
    if (is_time_short or is_large) and not run.direct:
        layout = layout.with_likely_candidates(prices)
    return layout, _primal_heuristic(layout, models, run) if is_time_short else None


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
    return Knots.at_ends(problem, np.unique(np.concatenate(thetas))[: 2 * _SMALL_GROUP])
