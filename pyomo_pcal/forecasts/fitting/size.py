"""Refuse at once a fit that would outgrow the memory, or could not keep a time limit."""

import math

from ...errors import InputError, quote
from .grid import CellGrid
from .shapes import MOST_SHAPED_CELLS

MOST_GROUPS = 1_000


def check_size(grid: CellGrid, *, blind: bool, monotone: bool) -> None:
    group_count = sum(len(labels.values) for labels in grid.columns)
    if group_count > MOST_GROUPS:
        largest = max(grid.columns, key=lambda labels: len(labels.values))
        raise InputError(
            f"the table has {group_count:,} groups, and fit takes {MOST_GROUPS:,}; "
            f"merge the rare values of column {quote(largest.column)}, or leave it out"
        )
    if (blind or monotone) and (size := math.prod(grid.shape)) > MOST_SHAPED_CELLS:
        cure = "fewer bins, or group columns with fewer values" if grid.columns else "fewer bins"
        pooled = f"{grid.bins} and {grid.shape[0]:,} combinations of group values" if grid.columns else grid.bins
        raise InputError(
            f"{pooled} make {size:,} events, and a {'blind' if blind else 'monotone'} fit takes "
            f"{MOST_SHAPED_CELLS:,}; use {cure}"
        )
