"""An instance from the principal's indirect utility U(p)."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, quote
from ..problem.checks import as_floats
from ..problem.instance import Instance
from .envelope import sampled

_FINEST = 100_000


def from_indirect_utility(
    utility: Callable[[float], float], *, theta: ArrayLike, resolution: int = 100, **keywords: object
) -> Instance:
    """Return the instance in which predicting p earns `utility(p)`, on a grid.

    Args:
        utility: Between two points of the grid, a prediction earns the lesser of their values.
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
        if name == "actions" or name.startswith(("agent_", "principal_", "prediction_")):
            raise InputError(f"{name} cannot be given: the function stands for both players")
    grid = np.arange(resolution + 1) / resolution
    thetas = np.unique(as_floats("theta", theta))
    if len(thetas) <= resolution:
        grid = np.union1d(grid, thetas[(thetas >= 0) & (thetas <= 1)])
    values = sampled(utility, grid, "utility")
    between = np.minimum(values[:-1], values[1:])
    is_peak = values > np.maximum(np.append(between, -np.inf), np.insert(between, 0, -np.inf))
    steps = zip(grid[:-1], grid[1:], between, strict=True)
    pieces = sorted([*steps, *zip(grid[is_peak], grid[is_peak], values[is_peak], strict=True)])
    labels = _labels(grid.tolist())
    low, high, worth = np.array(pieces).T
    return Instance(
        theta=theta,
        actions=[labels[start] if start == end else f"{labels[start]}..{labels[end]}" for start, end, _ in pieces],
        prediction_low=low,
        prediction_high=high,
        principal_utility=worth,
        **cast(dict[str, Any], keywords),
    )


def _labels(points: list[float]) -> dict[float, str]:
    """Six digits where those tell all the points apart."""
    labels = {point: f"{point:.6g}" for point in points}
    return labels if len(set(labels.values())) == len(points) else {point: repr(point) for point in points}
