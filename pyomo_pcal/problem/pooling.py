"""How an instance's events were made from the rows of a table."""

from dataclasses import dataclass

import numpy as np

from .types import Floats, Indices, Mask

OTHER = ""
"""The group value of a fallback event. No row has it, since an empty cell is a missing one."""


@dataclass(frozen=True, eq=False)
class Pooling:
    """Event i holds the rows with a score in [score_low[i], score_high[i]) and the cells group_value[i].

    An upper edge of 1 is included, and so is one that equals its lower edge. A fallback event holds the
    rows whose combination of cells no other event has.
    """

    method: str
    score_column: str
    score_low: Floats
    score_high: Floats
    rows: Indices
    """How many rows each event was estimated from."""
    group_columns: tuple[str, ...] = ()
    group_value: tuple[tuple[str, ...], ...] = ()
    """For each event, its text in each of `group_columns`; empty when there are no such columns."""
    stake_column: str | None = None
    stake_low: tuple[float, ...] = ()
    stake_high: tuple[float, ...] = ()
    """With a `stake_column`, event i also needs a stake in [stake_low[i], stake_high[i]). These cover [0, ∞)."""

    @property
    def is_fallback(self) -> Mask:
        """One entry for each event."""
        return np.array([cells[0] == OTHER for cells in self.group_value] or [False] * len(self.rows))
