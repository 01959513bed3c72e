"""The four ways to pool scores."""

import re
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, quote, suggest, warn
from ..problem.types import Floats, Indices
from .isotonic import isotonic_blocks
from .sample import Sample

MAX_BINS = 1_000_000
_BLOCK = 65536  # rows that stay in cache
_NAMES = {
    "width": "equal-width bin",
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
            guess = (block * (len(self) * (1 + 1e-12))).astype(np.intp)
            index[start : start + _BLOCK] = guess - (block < low[guess])
        return index


def _last_at_or_below(edges: Floats, scores: Floats) -> Indices:
    if len(edges) > 50:
        return np.searchsorted(edges, scores, side="right") - 1
    index = np.full(len(scores), -1, dtype=np.int8)
    for start in range(0, len(scores), _BLOCK):  # Among few edges, counting beats a search.
        for edge in edges:
            index[start : start + _BLOCK] += scores[start : start + _BLOCK] >= edge
    return index.astype(np.intp)


def parse_bins(bins: int | str) -> tuple[str, int]:
    """The method and the number of bins that a user's choice stands for.

    >>> parse_bins(20), parse_bins("quantile:5")
    (('width', 20), ('quantile', 5))
    """
    choice = str(bins).strip().lower()
    if choice in ("distinct", "isotonic", "quantile"):
        return choice, 10
    match = re.fullmatch(r"(quantile:)?([0-9]{1,7})", choice)
    if not match or not 1 <= int(match[2]) <= MAX_BINS:
        raise InputError(
            f"bins is {quote(bins)}; it must be a number N from 1 to {MAX_BINS:,}, quantile:N, isotonic or distinct"
            + suggest(choice, ["quantile:10", "isotonic", "distinct"])
        )
    return "quantile" if match[1] else "width", int(match[2])


def make_bins(sample: Sample, bins: int | str) -> Bins:
    method, count = parse_bins(bins)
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


def _quantile_cuts(sample: Sample, count: int) -> Floats:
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
