"""The ℓt calibration error, from each signal's mass and gap."""

import math

import numpy as np

from .types import Floats


def calibration_error(masses: Floats, gaps: Floats, norm: float) -> float:
    """(Σ M_s·|gap_s|^t / Σ M_s)^(1/t), or for t = ∞ the largest gap that has mass.

    >>> round(calibration_error(np.array([0.5, 0.5]), np.array([0.1, -0.2]), 1), 12)
    0.15
    """
    masses, gaps = masses[masses > 0], np.abs(gaps[masses > 0])
    largest = float(gaps.max(initial=0.0))
    if largest == 0 or math.isinf(norm):
        return largest
    # Relative to the largest gap, so that a high power cannot underflow.
    return largest * float(masses @ (gaps / largest) ** norm / masses.sum()) ** (1 / norm)
