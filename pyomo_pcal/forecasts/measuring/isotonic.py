"""Isotonic regression of outcomes on scores, and the decomposition of the Brier score that it gives."""

from dataclasses import dataclass

import numpy as np

from ...files.tables.library import optimize
from ...problem.types import Floats
from ..sample.rows import RowSample

_BLOCK = 65536


@dataclass(frozen=True)
class Brier:
    """score = miscalibration − discrimination + uncertainty (Dimitriadis, Gneiting and Jordan, 2021)."""

    score: float
    miscalibration: float
    discrimination: float
    uncertainty: float


def isotonic_blocks(sample: RowSample) -> tuple[Floats, Floats, Floats]:
    """Each block's lowest score, weight and mean outcome. Tied scores share a block."""
    lowest, weight, ones = _runs(sample) if sample.binary and sample.weight is None else tied_scores(sample)
    fit = optimize.isotonic_regression(ones / weight, weights=weight)
    starts = fit.blocks[:-1]
    return lowest[starts], fit.weights, fit.x[starts]


def decompose(sample: RowSample) -> Brier:
    _, weight, mean = isotonic_blocks(sample)
    base_rate = float(np.average(mean, weights=weight))
    score = _squared_error(sample) / float(weight.sum())
    mean_square = base_rate if sample.binary else float(np.average(sample.outcome**2, weights=sample.weight))
    uncertainty = max(mean_square - base_rate**2, 0.0)
    discrimination = float(np.average((mean - base_rate) ** 2, weights=weight))
    return Brier(score, max(score + discrimination - uncertainty, 0.0), discrimination, uncertainty)


def _squared_error(sample: RowSample) -> float:
    """Summed in blocks that stay in cache: on millions of rows, fresh memory costs more than the arithmetic."""
    total = 0.0
    for start in range(0, len(sample), _BLOCK):
        rows = slice(start, start + _BLOCK)
        squares = np.square(sample.score[rows] - sample.outcome[rows])
        total += float((squares if sample.weight is None else squares * sample.weight[rows]).sum())
    return total


def tied_scores(sample: RowSample) -> tuple[Floats, Floats, Floats]:
    """Each distinct score, ascending, with its weight and the weight of its ones."""
    scores, index = np.unique(sample.score, return_inverse=True)
    weight, ones = (np.bincount(index, by).astype(float) for by in (sample.weight, sample.weighted(sample.outcome)))
    return scores, weight, ones


def _runs(sample: RowSample) -> tuple[Floats, Floats, Floats]:
    """Runs of ones and then zeros, which the regression would pool anyway.

    Numbers in [0, 1] sort as their bits do, which leaves room to carry the outcome in a last bit: a plain sort
    is several times faster than an argsort. Among tied scores the ones come first, so no run starts inside a tie.
    """
    keys = np.ascontiguousarray(sample.score).view(np.uint64) << np.uint64(1)
    keys |= sample.outcome == 0
    keys.sort()
    is_zero = (keys.astype(np.uint8) & 1).view(bool)
    # Padded so that the changes alternate, from the start of a run to the start of its zeros.
    changes = np.flatnonzero(np.diff(is_zero, prepend=True, append=True))
    starts, zeros_start = changes[0::2], changes[1::2]
    if is_zero[0]:
        starts, zeros_start = np.append(0, starts), np.append(0, zeros_start)
    lowest = (keys[starts] >> np.uint64(1)).view(np.float64)
    return lowest, np.diff(starts, append=len(keys)).astype(float), (zeros_start - starts).astype(float)
