"""The ways to pool scores."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ...errors import InputError, quote, suggest, warn
from ...problem.types import Floats, Indices, Mask
from ..sample.rows import RowSample
from .isotonic import isotonic_blocks

BinChoice: TypeAlias = int | str | Sequence[float] | Floats
MAX_BINS = 1_000_000
_BLOCK = 65536  # rows that stay in cache
_NAMES = {
    "width": "equal-width bin",
    "edges": "chosen bin",
    "quantile": "quantile bin",
    "isotonic": "isotonic block",
    "distinct": "distinct score",
}


@dataclass(frozen=True, eq=False)
class Bins:
    """Bin k is [low[k], high[k]). An upper edge of 1 is included, and so is one that equals its lower edge."""

    method: str
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.low)

    def __str__(self) -> str:
        return f"{len(self):,} {_NAMES[self.method]}{'' if len(self) == 1 else 's'}"

    def locate(self, scores: Floats) -> Indices:
        """Each score's bin, or −1 where it has none."""
        edges = np.union1d(self.low, self.high)
        # A fitted edge is a score itself, and is told from its neighbours unless it is a round number.
        if self.method not in ("width", "edges"):
            edges = edges[(edges.round(6) == edges) & ~np.isin(edges.astype(np.float32), edges)]
        scores = _onto_edges(edges, scores)
        index = _last_at_or_below(self.low, scores)
        if self.low[0] == 0 and self.high[-1] == 1 and np.array_equal(self.low[1:], self.high[:-1]):
            return index
        high = self.high[index]
        return np.where((scores < high) | (high == 1) | (scores == self.low[index]), index, -1)


class _EqualWidth(Bins):
    def locate(self, scores: Floats) -> Indices:
        # Faster than a search. The product is nudged up, so that it can only err to the bin above.
        index = np.empty(len(scores), dtype=np.intp)
        low = np.append(self.low, np.inf)
        for start in range(0, len(scores), _BLOCK):
            block = scores[start : start + _BLOCK]
            guess = (block * (len(self) * (1 + 2e-7))).astype(np.intp)
            below = np.flatnonzero(block < low[guess])
            guess[below] -= ~_is_widened(block[below], low[guess[below]])
            index[start : start + _BLOCK] = guess
        return index


def _is_widened(scores: Floats, edges: Floats) -> Mask:
    """Whether each score is its edge in single precision, as 0.699999988 is 0.7, to nine digits or more."""
    single = edges.astype(np.float32).astype(float)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.abs(scores - single) < np.minimum(5e-9 * edges, 0.999 * np.abs(edges - single)))


def _onto_edges(edges: Floats, scores: Floats) -> Floats:
    edges = edges[edges.astype(np.float32) != edges]
    if not len(edges):
        return scores
    near = edges[_last_at_or_below(edges * (1 - 2e-7), scores)]
    return np.where(_is_widened(scores, near), near, scores)


def _last_at_or_below(edges: Floats, scores: Floats) -> Indices:
    if len(edges) > 50:
        return np.searchsorted(edges, scores, side="right") - 1
    index = np.full(len(scores), -1, dtype=np.int8)
    for start in range(0, len(scores), _BLOCK):  # Among few edges, counting beats a search.
        for edge in edges:
            index[start : start + _BLOCK] += scores[start : start + _BLOCK] >= edge
    return index.astype(np.intp)


def parse_bins(bins: BinChoice) -> tuple[str, int]:
    """The method and the number of bins that a user's choice stands for.

    >>> parse_bins(20), parse_bins("quantile:5")
    (('width', 20), ('quantile', 5))
    """
    if (edges := _own_edges(bins)) is not None:
        return "edges", len(edges) - 1
    choice = str(bins).strip().lower()
    if choice in ("distinct", "isotonic", "quantile"):
        return choice, 10
    match = re.fullmatch(r"(quantile:)?([0-9]{1,7})", choice)
    if not match or not 1 <= int(match[2]) <= MAX_BINS:
        raise InputError(
            f"bins is {quote(bins)}; it must be a number N from 1 to {MAX_BINS:,}, quantile:N, isotonic, distinct, "
            "or edges such as 0,0.1,0.5,1" + suggest(choice, ["quantile:10", "isotonic", "distinct"])
        )
    return "quantile" if match[1] else "width", int(match[2])


def _own_edges(bins: Any) -> Floats | None:
    """With 0 and 1 added if they are not there. None for a choice that is not a list of edges."""
    if not np.iterable(bins) or isinstance(bins, str):
        if not re.search(r",|^\s*0?\.\d", str(bins)):
            return None
        cells = str(bins).strip("[]() ").split(",")
    else:
        cells = list(bins)
    try:
        edges = np.array(cells, dtype=float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    if edges.ndim != 1 or not edges.size or not (edges[0] >= 0 and edges[-1] <= 1 and (np.diff(edges) > 0).all()):
        raise InputError(f"bins is {quote(bins)}; edges must be numbers that rise within 0 to 1, such as 0,0.1,0.5,1")
    return np.union1d(edges + 0.0, [0, 1])


def make_bins(sample: RowSample, bins: BinChoice) -> Bins:
    method, count = parse_bins(bins)
    if (edges := _own_edges(bins)) is not None:
        return Bins(method, edges[:-1], edges[1:])
    if method == "width":
        edges = np.arange(count + 1) / count
        return _EqualWidth(method, edges[:-1], edges[1:])
    if method == "distinct":
        scores = np.unique(sample.score) + 0.0
        if len(scores) > max(sample.cases / 2, 1):
            warn(
                f"nearly every score is distinct ({len(scores):,} in {sample.cases:,} rows), so pooling by distinct "
                "score measures noise rather than calibration; use bins"
            )
        return Bins(method, scores, scores)
    cuts = _quantile_cuts(sample, count) if method == "quantile" else isotonic_blocks(sample)[0][1:]
    return Bins(method, np.append(0.0, cuts), np.append(cuts, 1.0))


def _quantile_cuts(sample: RowSample, count: int) -> Floats:
    """Of the places between two different scores, the nearest to each k/count of the weight."""
    if sample.weight is None:
        scores, reached = np.sort(sample.score), None
    else:
        order = np.argsort(sample.score)
        scores, reached = sample.score[order], np.append(0.0, np.cumsum(sample.weight[order]))
    targets = (len(scores) if reached is None else reached[-1]) * np.arange(1, count) / count
    at = targets.astype(int) if reached is None else np.searchsorted(reached[1:-1], targets, side="right")
    # A cut at position k has k rows below it. The candidates are the two ends of the tie that holds the target.
    start, end = np.searchsorted(scores, scores[at]), np.searchsorted(scores, scores[at], side="right")
    middle = (start + end) / 2 if reached is None else (reached[start] + reached[end]) / 2
    cuts = np.where((start > 0) & ((targets <= middle) | (end == len(scores))), start, end)
    return np.asarray(scores[np.unique(cuts[cuts < len(scores)])])
