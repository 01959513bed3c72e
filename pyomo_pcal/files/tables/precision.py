"""Widen half and single precision by way of their digits. Widened as it is, 0.7 would fall below the edge 0.7."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...problem.types import Floats

LARGEST_EXACT = 2**53
"""From here on, double precision cannot tell all whole numbers apart."""
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # All that are exact.
_BLOCK = 16384  # numbers that stay in cache


def widened(values: NDArray[Any]) -> Floats:
    """Each number in double precision. A narrower one becomes the shortest decimal that stands for it.

    >>> widened(np.float32([0.7, 1e-30])).tolist(), widened(np.float16([0.1])).tolist()
    ([0.7, 1e-30], [0.1])
    """
    if values.dtype.kind != "f" or values.dtype.itemsize >= 8:
        return values.astype(float, copy=False)
    wide = np.empty(len(values))
    for start in range(0, len(values), _BLOCK):
        wide[start : start + _BLOCK] = _shortest(values[start : start + _BLOCK])
    return wide


def _shortest(values: NDArray[Any]) -> Floats:
    """What `values.astype(str).astype(float)` gives, many times as fast."""
    kind, wide = np.finfo(values.dtype), values.astype(float)
    size = np.abs(wide)
    # The few others are spelt out: those that no exact power of ten can scale, and those beside an uneven gap.
    is_usual = (size > max(float(kind.tiny), 1e-13)) & (size < 10**kind.precision) & (np.frexp(size)[0] != 0.5)
    others = np.flatnonzero(~is_usual & (size > 0) & (size != 1))
    distinct, position = np.unique(values[others], return_inverse=True)
    wide[others] = distinct.astype(str).astype(float)[position]

    left = np.flatnonzero(is_usual)
    decimals = kind.precision - 1 - np.floor(np.log10(size[left])).astype(int)
    while len(left):
        scale = _POWERS_OF_TEN[decimals]
        rounded = np.rint(wide[left] * scale) / scale
        is_same = rounded.astype(values.dtype) == values[left]
        wide[left[is_same]] = rounded[is_same]
        left, decimals = left[~is_same], decimals[~is_same] + 1
    return wide
