"""A random sample of many events is a smaller problem with nearly the same prices.

Only its prices are wanted, as a start, and they need no inverse: any prices prove a bound for all the events.
"""

from dataclasses import replace

import numpy as np

from ...problem.game import ALL_EVENTS, Scope
from ...problem.problem import Problem
from ..common.run import Run

_SIZE = 25_000  # A round on so many events takes about as long as building its model.
_LEAST_SAVING = 6
_GAP = 1e-4  # Sampling error hides any further digits.


def sampled(problem: Problem) -> Problem | None:
    """A sample to solve as the problem would be. None if there are too few events to gain by that."""
    return sample_of(problem, _SIZE) if len(problem.prior) >= _LEAST_SAVING * _SIZE else None


def sample_of(problem: Problem, size: int) -> Problem:
    """At most so many events. The draw is seeded, so that a solve can be repeated."""
    if len(problem.prior) <= size:
        return problem
    # Systematic sampling by prior: each of the evenly spaced points picks an event, with the same weight.
    points = (np.arange(size) + np.random.default_rng(0).random(size)) / size
    cumulative = np.cumsum(problem.prior)
    events, counts = np.unique(np.searchsorted(cumulative, points * cumulative[-1]), return_counts=True)
    groups = (
        Scope(scope.name, np.flatnonzero(np.isin(events, members)))
        for scope, members in zip(problem.scopes[1:], problem.group_members, strict=True)
    )
    return replace(
        problem,
        events=range(len(events)),
        prior=counts / size,
        theta=problem.theta[events],
        utility=np.asfortranarray(problem.utility[events]),
        scopes=(ALL_EVENTS, *groups),
        pooled_least_regret=None if problem.pooled_least_regret is None else problem.pooled_least_regret[events],
        audience=problem.audience and problem.audience.for_other_events(lambda by_event: by_event[events]),
    )


def rough_run(run: Run) -> Run:
    """The settings for solving a sample. It may take a quarter of the time that is left."""
    rough = run.for_side_step(_GAP)
    if np.isfinite(run.deadline):
        rough.deadline -= 0.75 * run.time_left
    return rough
