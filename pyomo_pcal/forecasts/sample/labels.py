"""A column of groups, actions or events, as codes."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, quote, suggest, warn
from ...files.tables import cells
from ...files.tables.arrays import AnyColumn
from ...files.tables.spelling import standard_names, tidy
from ...files.tables.table import Table, listing
from ...files.tables.writer import defused
from ...problem.types import Indices, Mask, Name

MISSING_GROUP = "(missing)"
_COMMA_DECIMAL = re.compile(r"-?\d+,\d+")


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of text: row r holds `values[codes[r]]`, or nothing where the code is −1."""

    column: str
    values: list[str]
    codes: Indices
    spellings: Sequence[str] = ()
    """How the table itself wrote each value."""

    @classmethod
    def read(cls, table: Table, column: AnyColumn, missing_group: bool = False) -> Labels:
        spellings, codes = cells.labels(table, column, MISSING_GROUP if missing_group else None)
        names = standard_names(spellings, table.dialect.decimal_mark if table.dialect else None)
        if names == spellings:
            return cls(column.name, names, codes, spellings)
        values, first, renumbered = np.unique(np.array(names, dtype=object), return_index=True, return_inverse=True)
        return cls(column.name, values.tolist(), np.append(renumbered, -1)[codes], [spellings[at] for at in first])

    def take(self, rows: Mask | Indices | slice) -> Labels:
        return replace(self, codes=self.codes[rows])

    def positions_in(self, known: Mapping[str, int]) -> Indices:
        """For each row, the number that `known` gives its text, in this or another spelling, or −1."""
        found = np.array([known.get(text, -1) for text in self.spellings or self.values], dtype=int)
        if (found < 0).any():
            loose = dict(zip(_comparable(list(known)), known.values(), strict=True))
            found = np.where(found < 0, [loose.get(text, -1) for text in _comparable(self.values)], found)
        return np.append(found, -1)[self.codes]

    def numbers_among(self, names: Sequence[Name], what: str) -> Indices:
        """Each row's position in `names`, also as `apply` writes them into a CSV file. Any other text is refused."""
        texts = list(map(str, names))
        numbers = self.positions_in({own: at for at, text in enumerate(texts) for own in (defused(text), text)})
        if (numbers < 0).any():
            unknown = self.values[self.codes[np.argmax(numbers < 0)]]
            raise InputError(
                f"column {quote(self.column)} holds {quote(unknown)}, which is not {what}{suggest(unknown, texts)}"
            )
        return numbers

    def kinds_among(self, agents: Sequence[Name]) -> Indices:
        """Each row's position in `agents`, whose names are read as cells are. Two that become one are refused."""
        texts = [tidy(str(agent)) or str(agent) for agent in agents]
        kinds, comparable = self.numbers_among(texts, "an agent"), _comparable(texts)
        times = Counter(comparable)
        is_unclear = np.array([times[text] > 1 for text in comparable])[kinds]
        if is_unclear.any():
            unclear = comparable[kinds[np.argmax(is_unclear)]]
            alike = listing([str(agent) for agent, own in zip(agents, comparable, strict=True) if own == unclear])
            raise InputError(f"column {quote(self.column)} cannot tell the agents {alike} apart; rename one")
        return kinds

    def name(self, code: int) -> str:
        return f"{self.column}={self.values[code]}"

    def warn_of_look_alikes(self) -> None:
        """Values that differ only as typing or pasting makes them differ."""
        plain = list(map(plain_label, self.values))
        if repeated := [text for text, times in Counter(plain).items() if times > 1]:
            alike = listing([value for value, own in zip(self.values, plain, strict=True) if own == repeated[0]])
            warn(f"column {quote(self.column)} holds {alike}, which look alike but count as different groups")


def plain_label(text: str) -> str:
    """What two labels that look alike have in common."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().replace("\u200b", " ").split()).rstrip(".")


def _comparable(texts: list[str]) -> list[str]:
    return [name.replace(",", ".") if _COMMA_DECIMAL.fullmatch(name) else name for name in standard_names(texts)]
