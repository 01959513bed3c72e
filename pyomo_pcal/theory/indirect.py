"""An instance from the principal's indirect utility U(p)."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, quote
from ..problem.checks import as_floats, check_size
from ..problem.instance import Instance
from ..problem.numbers import distinct_labels
from ..problem.types import Floats
from .envelope import sampled

_FINEST = 100_000


def from_indirect_utility(
    utility: Callable[[float], ArrayLike], *, theta: ArrayLike, resolution: int = 100, **keywords: object
) -> Instance:
    """Return the instance in which predicting p earns `utility(p)`, on a grid.

    Args:
        utility: It returns one number, or one for each event.
            Between two points of the grid, a prediction earns the lesser of their values.
        theta: As for `Instance`. The thetas join the grid, unless they outnumber its steps.
        resolution: The grid's number of equal steps.
        **keywords: Those of `Instance`, but for the actions and the players' utilities.

    Raises:
        InputError: As for `Instance`, or the function is not finite on the grid.

    Examples:
        >>> from_indirect_utility(lambda p: p * p, prior=[0.5, 0.5], theta=[0, 1], budget=0.1, resolution=2).actions
        ('0..0.5', '0.5..1', '1')
    """
    if not callable(utility):
        raise InputError(f"utility must be a function of the prediction, not {quote(utility)}")
    if not isinstance(resolution, Integral) or not 1 <= resolution <= _FINEST:
        raise InputError(f"resolution is {quote(resolution)}; it must be a whole number from 1 to {_FINEST:,}")
    for name in keywords:
        if name in ("actions", "agents") or name.startswith(("agent_", "audience_", "principal_", "prediction_")):
            raise InputError(f"{name} cannot be given: the function stands for both players")
    grid = np.arange(resolution + 1) / resolution
    thetas = np.unique(as_floats("theta", theta))
    if len(thetas) <= resolution:
        grid = np.union1d(grid, thetas[(thetas >= 0) & (thetas <= 1)])
    values = _values_on(grid, utility, np.size(theta))
    between = np.minimum(values[:-1], values[1:])
    beyond_the_ends = np.full((1, values.shape[1]), -np.inf)
    below, above = np.vstack([beyond_the_ends, between]), np.vstack([between, beyond_the_ends])
    # A point is an action of its own unless a step beside it is as good in every event.
    points = np.flatnonzero((values > below).any(axis=1) & (values > above).any(axis=1))
    steps = np.arange(len(between))
    start, end = np.append(steps, points), np.append(steps + 1, points)
    order = np.lexsort((end, start))
    start, end, worth = start[order], end[order], np.vstack([between, values[points]])[order]
    labels = distinct_labels(grid.tolist())
    principal = {"principal_utility": worth[:, 0]} if worth.shape[1] == 1 else {"principal_event_utility": worth.T}
    return Instance(
        theta=theta,
        actions=[labels[i] if i == j else f"{labels[i]}..{labels[j]}" for i, j in zip(start, end, strict=True)],
        prediction_low=grid[start],
        prediction_high=grid[end],
        **cast(dict[str, Any], principal | keywords),
    )


def _values_on(grid: Floats, utility: Callable[[float], Any], event_count: int) -> Floats:
    """Points by events, or with one column if the function returns one number."""
    if np.ndim(np.asarray(utility(0.0), object)) == 0:
        return sampled(utility, grid, "utility")[:, None]
    check_size(event_count, len(grid))
    values = np.empty((len(grid), event_count))
    for row, point in zip(values, grid.tolist(), strict=True):
        given = as_floats(f"utility({point:.15g})", utility(point))
        if given.shape != row.shape or not np.isfinite(given).all():
            raise InputError(
                f"utility({point:.15g}) is {quote(given)}; it must be one finite number, "
                f"or one for each of the {event_count:,} events"
            )
        row[:] = given
    return values
