"""What a predictor does with a combination of group values that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...problem.pooling import droppable_columns
from ...problem.types import Floats, Indices
from ..measuring.events import combined
from ..sample.labels import Labels
from .smoothing import Estimate


@dataclass(frozen=True, eq=False)
class ColumnAverages:
    """The predictor averaged over one group column, for each combination of the other columns that had rows."""

    column: int
    example: Indices
    """For each average, a combination that it was taken over."""
    chances: Floats
    """By average, level of stake, bin and signal."""
    of_combination: Indices
    """For each of the grid's combinations, the average that has its other values, or −1."""


def column_averages(
    columns: Sequence[Labels], estimate: Estimate, solved: Floats, monotone: bool
) -> list[ColumnAverages]:
    """In the order in which a row tries them. `solved` has the chances in the combinations that had rows."""
    present = estimate.combinations
    weights = estimate.mass[present][..., None]
    if monotone:  # A mean stays monotone only if its weights are the same in every bin.
        weights = weights.sum(axis=2, keepdims=True)
    found = []
    for column in droppable_columns(len(columns)):
        others = combined([labels.codes for at, labels in enumerate(columns) if at != column])
        keys, first, average = np.unique(others[present], return_index=True, return_inverse=True)
        sums, totals = np.zeros((len(keys), *solved.shape[1:])), np.zeros((len(keys), *weights.shape[1:]))
        np.add.at(sums, average, weights * solved)
        np.add.at(totals, average, weights)
        of_key = np.full(others.max() + 1, -1)
        of_key[keys] = np.arange(len(keys))
        found.append(ColumnAverages(column, present[first], sums / totals, of_key[others]))
    return found
