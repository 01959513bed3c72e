"""A column of groups, actions or events, as codes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import quote, warn
from ...files.tables import cells
from ...files.tables.library import pl
from ...files.tables.spelling import standard_names
from ...files.tables.table import Table, listing
from ...problem.types import Indices, Mask

MISSING_GROUP = "(missing)"


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of text: row r holds `values[codes[r]]`, or nothing where the code is −1."""

    column: str
    values: list[str]
    codes: Indices
    spellings: Sequence[str] = ()
    """How the table itself wrote each value."""

    @classmethod
    def read(cls, table: Table, column: pl.Series) -> Labels:
        text = cells.labels(table, column)
        spellings = text.drop_nulls().unique().sort()
        names = standard_names(spellings, table.dialect.decimal_mark if table.dialect else None)
        codes = text.cast(pl.Enum(spellings)).to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        if not names.equals(spellings):
            values = names.unique().sort()
            renumbered = names.cast(pl.Enum(values)).to_physical().to_numpy()
            first = np.unique(renumbered, return_index=True)[1]
            names, spellings, codes = values, spellings.gather(first), np.append(renumbered.astype(int), -1)[codes]
        return cls(column.name, names.to_list(), codes, spellings.to_list())

    def take(self, rows: Mask | Indices | slice) -> Labels:
        return replace(self, codes=self.codes[rows])

    def positions_in(self, known: Mapping[str, int]) -> Indices:
        """For each row, the number that `known` gives its text, in this or another spelling, or −1."""
        found = np.array([known.get(text, -1) for text in self.spellings or self.values], dtype=int)
        if (found < 0).any():
            loose = dict(zip(_comparable(list(known)), known.values(), strict=True))
            found = np.where(found < 0, [loose.get(text, -1) for text in _comparable(self.values)], found)
        return np.append(found, -1)[self.codes]

    def name(self, code: int) -> str:
        return f"{self.column}={self.values[code]}"

    def warn_of_look_alikes(self) -> None:
        """Values that differ only as typing or pasting makes them differ."""
        plain = pl.Series(self.values, dtype=pl.String).str.normalize("NFKC").str.to_lowercase()
        plain = plain.str.replace_all(r"[\s\u200b]+", " ").str.strip_chars(" ").str.strip_chars_end(".")
        if len(repeated := plain.filter(plain.is_duplicated())):
            alike = listing([self.values[at] for at in (plain == repeated[0]).arg_true()])
            warn(f"column {quote(self.column)} holds {alike}, which look alike but count as different groups")


def _comparable(texts: list[str]) -> pl.Series:
    return standard_names(pl.Series(texts, dtype=pl.String)).str.replace(r"^(-?\d+),(\d+)$", "$1.$2")
