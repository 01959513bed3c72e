"""A table in memory, which knows how to name a place in its source."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError, quote, suggest
from ...problem.types import Mask
from .library import pl


@dataclass(frozen=True)
class Dialect:
    """How a text table is written, so that it can be written back the same way."""

    separator: str = ","
    decimal_mark: str | None = None
    """None where the first rows do not show it."""
    encoding: str = "utf-8"
    line_end: str = "\n"
    title: str = ""
    """All that stands above the header."""


@dataclass(frozen=True, eq=False)
class Table:
    names: tuple[str, ...]
    """As the user wrote them: they can be empty or repeated."""
    columns: Sequence[pl.Series]
    source: str | None = None
    """The file's name, for messages."""
    first_row: int = 0
    """The number by which the user knows the first row of data."""
    dialect: Dialect | None = None

    def has(self, name: str) -> bool:
        return plain_name(name) in map(plain_name, self.names)

    def column(self, name: str, flag: str) -> pl.Series:
        """The column with that name, whatever its letter case and spaces. `flag` is the option that named it."""
        found = [at for at, own in enumerate(self.names) if own == name]
        found = found or [at for at, own in enumerate(self.names) if plain_name(own) == plain_name(name)]
        if len(found) > 1:
            raise self.error(f"{len(found)} columns are named {quote(name)}; rename all but one")
        if not found:
            hint = suggest(name, self.names) or f"; the columns are {listing(self.names)}"
            raise self.error(f"no column {quote(name)} for {flag}{hint}")
        return self.columns[found[0]].alias(self.names[found[0]].strip())

    @cached_property
    def blank(self) -> Mask:
        """The rows of a text file in which every cell is empty. Other tables have none."""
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


def plain_name(name: str) -> str:
    """What two spellings of one column name have in common.

    >>> plain_name(" Win_Prob ") == plain_name("win prob")
    True
    """
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").replace("\ufeff", "").split())


def listing(names: Sequence[object], most: int = 8) -> str:
    return ", ".join(map(quote, names[:most])) + (", ..." if len(names) > most else "")
