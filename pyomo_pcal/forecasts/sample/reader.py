"""Read the columns that a caller asks of a table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError, option, quote, warn
from ...files.tables import cells
from ...files.tables.arrays import AnyColumn, as_column
from ...files.tables.sources import as_table
from ...files.tables.table import plain_name
from ...problem.types import Floats, Mask
from .labels import Labels
from .types import ColumnNames


class ColumnReader:
    """A table and the columns asked of it. Each is given by its name, or as an array with one value per row."""

    def __init__(
        self,
        table: Any,
        given: Mapping[str, Any],
        groups: Any = None,
        numeric: Sequence[str] = (),
        *,
        missing: Any = None,
        missing_group: bool = False,
        encoding: str | None = None,
        sheet: str | int | None = None,
    ) -> None:
        self._given = {role: column for role, column in given.items() if column is not None}
        self._groups = dict(named_groups(groups))
        names = [column for column in (*self._given.values(), *self._groups.values()) if isinstance(column, str)]
        if table is None and names:
            raise InputError(f"no table is given to hold the column {quote(names[0])}; pass one, or arrays by keyword")
        numbers = [name for name in map(self._given.get, numeric) if isinstance(name, str)]
        self.table = as_table({} if table is None else table, names, numbers, encoding, sheet)
        self.names: ColumnNames = {}
        self._missing: dict[str, Mask] = {}
        several = isinstance(missing, Iterable) and not isinstance(missing, str)
        self._spelt_missing = [str(value) for value in (missing if several else [missing]) if value is not None]
        self._missing_group = missing_group
        self._order = RowOrder()

    def ask(self, role: str, name: str) -> str:
        """Use that column for the role, unless the caller gave one."""
        self._given.setdefault(role, name)
        return role

    def ask_groups(self, names: Sequence[str]) -> None:
        """Read those as groups too, where the table has them."""
        asked = set(map(plain_name, self._groups))
        self._groups |= {name: name for name in names if self.table.has(name) and plain_name(name) not in asked}

    def asks(self, role: str) -> bool:
        return role in self._given

    def name(self, role: str) -> str:
        return str(self.names.get(role, role))

    def _series(self, role: str) -> AnyColumn:
        series = self._resolve(role, self._given[role], role)
        if isinstance(self._given[role], str):
            self.names[role] = series.name
        return series

    def read(self, role: str, reader: Any, *options: Any) -> Floats:
        column = self._series(role)
        values = reader(self.table, column, *options)
        self._note_missing(column.name, np.isnan(values))
        return np.asarray(values)

    def labels(self, role: str) -> Labels:
        return self._labels(self._series(role))

    def classes(self, role: str) -> Labels:
        """As `labels`, but NA and the like are missing values, as in any column of outcomes."""
        labels = self.labels(role)
        is_absent = np.array([*map(cells.means_missing, labels.values), True])[labels.codes]
        self._note_missing(labels.column, is_absent)
        return replace(labels, codes=np.where(is_absent, -1, labels.codes))

    def groups(self) -> tuple[Labels, ...]:
        found = (self._resolve(name, column, "groups") for name, column in self._groups.items())
        columns = {column.name: column for column in found}
        if columns:
            self.names["groups"] = list(columns)
        return tuple(self._labels(column, self._missing_group) for column in columns.values())

    def complete_rows(self, drop_missing: bool, fate: str = "left out") -> Mask | slice:
        """The rows that have a value in every column read so far."""
        return cells.complete_rows(self.table, self._missing, drop_missing, fate, self.names.get("groups", ()))

    def _labels(self, column: AnyColumn, missing_group: bool = False) -> Labels:
        labels = Labels.read(self.table, column, missing_group)
        self._note_missing(column.name, labels.codes < 0)
        return labels

    def _note_missing(self, name: str, absent: Mask) -> None:
        """One column can serve twice, as a number and as a group."""
        self._missing[name] = absent | self._missing[name] if name in self._missing else absent

    def _resolve(self, name: str, column: Any, keyword: str) -> AnyColumn:
        if isinstance(column, str):
            series, originals = self.table.column(column, keyword), self.table.originals
            column = originals[self.table.position(column, keyword)] if originals else None
        else:
            series = as_column(name, column).alias(name)
        for other, mask in self._missing.items():
            if len(mask) != len(series):
                raise InputError(f"{quote(series.name)} has {len(series):,} entries, but {quote(other)} {len(mask):,}")
        self._order.check(series.name, column)
        return cells.without(self.table, series, self._spelt_missing)


class RowOrder:
    """pandas would match rows by their labels, so its users may count on that."""

    _indexed: tuple[str, Any] | None = None

    def check(self, name: str, column: Any) -> None:
        """Warn if this index has the first one's labels in another order."""
        index: Any = getattr(column, "index", None)
        if not hasattr(index, "isin"):
            return
        first, known = self._indexed = self._indexed or (name, index)
        alike = index.nlevels == known.nlevels and len(index) == len(known)
        if alike and not index.equals(known) and index.isin(known).all() and known.isin(index).all():
            warn(
                f"the index of {quote(name)} is in another order than that of {quote(first)}, but rows are matched "
                "by position; align them with .reindex(), or pass .to_numpy()"
            )


def with_agent(groups: Any, agent: Any) -> Any:
    """The groups, with the column of agents among them. It comes first, so that a fallback gives it up last."""
    if agent is None:
        return groups
    name, named = agent if isinstance(agent, str) else "agent", dict(named_groups(groups))
    same = [column for other, column in named.items() if plain_name(other) == plain_name(name)]
    if same and same[0] is not agent and not (isinstance(agent, str) and isinstance(same[0], str)):
        raise InputError(f"the agents are the group {quote(name)} already; leave that out of {option('groups')}")
    return named if same else {name: agent, **named}


def named_groups(groups: Any) -> Iterator[tuple[str, Any]]:
    """A column's name, a list of names, a mapping of names to arrays, or one array."""
    if isinstance(groups, str):
        yield groups, groups
    elif hasattr(groups, "to_dict") and hasattr(groups, "columns"):
        yield from ((str(name), groups[name]) for name in groups.columns)
    elif hasattr(groups, "column_names"):
        yield from zip(groups.column_names, groups.columns, strict=True)
    elif isinstance(groups, Mapping):
        yield from ((str(name), column) for name, column in groups.items())
    elif isinstance(groups, list | tuple) and all(isinstance(name, str) for name in groups):
        yield from zip(groups, groups, strict=True)
    elif groups is not None:
        yield "group", groups
