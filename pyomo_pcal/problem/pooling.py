"""How an instance's events were made from the rows of a table."""

from dataclasses import dataclass

from .types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Pooling:
    """Event i holds the rows with a score in [score_low[i], score_high[i]) and the cells group_value[i].

    An upper edge of 1 is included, and so is one that equals its lower edge.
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
