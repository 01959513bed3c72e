"""The prices whose certificate gives the least bound on a sample of a few thousand events.

`bound_program` states that as a convex program, and `interior_point` solves it.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...problem.certificate import Certificate, bound_terms, slack_certificate
from ...problem.problem import Problem
from .bound_program import BoundProgram
from .interior_point import InteriorPoint
from .sampling import EventSample

_MOST_STEPS = 50
_COLD_BARRIER = 1.0
_WARM_BARRIER = 1e-4  # Small, so that good starting prices are not pushed back to the centre of the feasible set.


def least_bound(
    problem: Problem, sample: EventSample, start: Certificate, accuracy: float, has_time: Callable[[], bool]
) -> Certificate:
    """Prices whose bound is within about `accuracy` × the stake of the least.

    The method starts from `start`, and if that fails from prices of 0. If that fails too, `start` is returned.
    """
    starts = [(slack_certificate(problem), _COLD_BARRIER)]
    if start.slopes.any():
        starts.insert(0, (start, _WARM_BARRIER))
    for prices, barrier in starts:
        if not len(sample.events) or not has_time():
            break
        # A step that overflows is rejected by the line search, so numpy need not warn of it.
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            method = InteriorPoint(BoundProgram(problem, sample), prices, barrier)
            for _ in range(_MOST_STEPS):
                if method.barrier < accuracy or not has_time() or not method.take_step():
                    break
            if method.barrier < _WARM_BARRIER / 2:
                found = method.prices()
                _, offsets = bound_terms(problem, found)
                if np.isfinite(offsets.max()):
                    return found
    return start
