"""How an instance's events were made from the rows of a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .types import Floats, Indices, Mask

OTHER = ""
"""A fallback event's value in a column that it does not read. No row has it, since an empty cell is a missing one."""


def droppable_columns(column_count: int) -> list[int]:
    """The group columns that a row with no event of its own may do without, one at a time and in this order."""
    return list(reversed(range(column_count))) if column_count > 1 else []


def drops_one_column(cells: Sequence[str]) -> bool:
    """Whether these are the group values of a fallback event that still reads the other columns."""
    return 0 < cells.count(OTHER) < len(cells)


@dataclass(frozen=True, eq=False)
class Pooling:
    """Event i holds the rows with a score in [score_low[i], score_high[i]) and the cells group_value[i].

    An upper edge of 1 is included, and so is one that equals its lower edge. A fallback event has OTHER for one
    of its cells or for all. A row takes the first event that fits: an ordinary one, one with OTHER in one of the
    `droppable_columns`, or one with OTHER in all.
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
    agent_column: str | None = None
    """With an audience, the column that says which kind of agent hears each row."""

    @property
    def is_fallback(self) -> Mask:
        """One entry for each event."""
        return np.array([OTHER in cells for cells in self.group_value] or [False] * len(self.rows))
