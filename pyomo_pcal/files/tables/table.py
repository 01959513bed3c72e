"""A table in memory, which knows how to name a place in its source."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, option, quote, suggest, warn
from ...problem.types import Mask
from .arrays import AnyColumn
from .library import pl

MAX_CELLS = 100_000_000
_SUMMARIES = ["total", "totals", "grand total", "sum", "average", "mean"]


class ReadOptions(NamedTuple):
    """What the readers of table files need besides the file."""

    wanted: Collection[str]
    """The names by which to find the header."""
    numeric: Collection[str] = ()
    """The columns that may lose their spelling."""
    encoding: str | None = None
    sheet: str | int | None = None


@dataclass(frozen=True)
class TextFormat:
    """How a text table is written, so that it can be written back the same way."""

    separator: str = ","
    decimal_mark: str | None = None
    """None where the first rows do not show it."""
    encoding: str = "utf-8"
    line_end: str = "\n"
    title: str = ""
    """All that stands above the header."""


class LazyColumns(Sequence[Any]):
    """Columns that are made when they are used, because the others may hold anything."""

    def __init__(self, count: int, make: Callable[[int], AnyColumn]) -> None:
        self._count, self._make = count, make

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, at: Any) -> Any:
        return self._make(at)


@dataclass(frozen=True, eq=False)
class Table:
    names: tuple[str, ...]
    """As the user wrote them: they can be empty or repeated."""
    columns: Sequence[pl.Series]
    """In a table with `originals`, each may be an ArrayColumn instead."""
    source: str | None = None
    """The file's name, for messages."""
    first_row: int = 0
    """The number by which the user knows the first row of data."""
    dialect: TextFormat | None = None
    originals: Sequence[Any] = ()
    """The caller's own arrays or series, if the columns were made from such."""

    def has(self, name: str) -> bool:
        return plain_name(name) in map(plain_name, self.names)

    def column(self, name: str, keyword: str) -> AnyColumn:
        at = self.position(name, keyword)
        return self.columns[at].alias(self.names[at].strip())

    def position(self, name: str, keyword: str) -> int:
        """Of the column with that name, whatever its letter case and spaces. `keyword` is the option that named it."""
        found = [at for at, own in enumerate(self.names) if own == name]
        found = found or [at for at, own in enumerate(self.names) if plain_name(own) == plain_name(name)]
        if len(found) > 1:
            raise self.error(f"{len(found)} columns are named {quote(name)}; rename all but one")
        if not found:
            hint = suggest(name, self.names) or f"; the columns are {listing(self.names)}"
            raise self.error(f"no column {quote(name)} for {option(keyword)}{hint}")
        return found[0]

    @cached_property
    def blank(self) -> Mask:
        """The rows of a text file or a sheet in which every cell is empty. Other tables have none."""
        if self.dialect is None:
            return np.asarray(False)
        blank = np.ones(len(self.columns[0]), dtype=bool)
        for column in self.columns:
            rest = np.flatnonzero(blank)
            cells = column.gather(rest).cast(pl.String) if len(rest) else pl.Series(dtype=pl.String)
            blank[rest] = (cells.fill_null("").str.strip_chars() == "").to_numpy()
        return blank

    def row_name(self, position: int) -> str:
        return f"row {position + self.first_row}{'' if self.source else ' (counting from 0)'}"

    def error(self, message: str, position: int | None = None) -> InputError:
        place = (self.source, None if position is None else self.row_name(position))
        return InputError(": ".join(part for part in (*place, message) if part))


def warn_of_summary(table: Table) -> None:
    """A row of totals or means at the foot can pass for data."""
    if table.dialect is None:
        return
    for column in (column for column in table.columns if column.dtype == pl.String):
        foot = column.tail(200).str.strip_chars(" :").str.to_lowercase()
        found = foot.is_in(_SUMMARIES).arg_true()
        if len(found) == 1 and not any(foot[found[0] + 1 :]):
            row = f"{table.source}: {table.row_name(len(column) - len(foot) + found[0])}"
            warn(f"{row} looks like a summary ({quote(foot[found[0]])}); delete it if it is not data")


def check_cells(count: int, source: str) -> None:
    """For formats that leave empty cells out, so that a small file can hold a vast table."""
    if count > MAX_CELLS:
        raise InputError(f"{source}: has more than the limit of {MAX_CELLS:,} cells, the empty ones included")


@lru_cache(maxsize=256)  # The search for a header asks for the same few on every line.
def plain_name(name: str) -> str:
    """What two spellings of one column name have in common.

    >>> plain_name(" Win_Prob ") == plain_name("win prob")
    True
    """
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").replace("\ufeff", "").split())


def listing(names: Sequence[object], most: int = 8) -> str:
    return ", ".join(map(quote, names[:most])) + (", ..." if len(names) > most else "")
