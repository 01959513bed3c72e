"""Read JSON Lines, or a JSON array: one object for each row."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from typing import Any

from ...errors import InputError, quote
from .arrays import typed
from .table import Table, check_cells, listing, plain_name

_COMMENT = r"(?:#|//|```).*"
STARTS_JSON = re.compile(rf'[\s\ufeff\x1e]*(?:{_COMMENT}\n\s*){{0,200}}(?:\[\s*)?\{{\s*["}}]')
_BETWEEN = re.compile(rf"[\s\ufeff\x1e,\[\]]+|{_COMMENT}")  # Joined files leave their byte-order marks.


def read_json_lines(text: str, source: str, wanted: Collection[str]) -> Table:
    """By Python's parser, since polars refuses NaN and mixed types, and cannot name the line at fault."""
    columns: defaultdict[str, list[object]] = defaultdict(list)
    rows = 0
    for rows, record in enumerate(_rows(_records(text, source), source, wanted), 1):
        for name, cell in record.items():
            column = columns[name]
            if len(column) < rows - 1:
                check_cells(rows * len(columns), source)
                column.extend([None] * (rows - 1 - len(column)))
            column.append(cell)
    check_cells(rows * len(columns), source)
    padded = [typed(cells + [None] * (rows - len(cells))) for cells in columns.values()]
    return Table(tuple(typed(list(columns))), padded, source, first_row=1)


def _rows(records: Iterator[dict[str, Any]], source: str, wanted: Collection[str]) -> Iterable[dict[str, Any]]:
    """The records, unless there is one alone, and the rows are nested in it."""
    first = list(islice(records, 2))
    if len(first) != 1:
        return chain(first, records)
    (record,), keys = first, set(map(plain_name, wanted))
    flat = {plain_name(name) for name, cell in record.items() if not isinstance(cell, list | dict)}
    if flat & keys or len(flat) == len(record):
        return first
    lists = [(name, rows) for name, rows in _lists_of_objects(record) if keys & set(map(plain_name, rows[0]))]
    if len(lists) > 1:
        names = listing([name for name, _ in lists])
        raise InputError(f"{source}: holds one JSON object, with rows nested under {names}; save one of those lists")
    if not lists:
        raise InputError(f"{source}: holds one JSON object; save one for each row, as with orient='records'")
    return lists[0][1]


def _lists_of_objects(record: dict[str, Any]) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Each with its key, in this object and in those that it holds."""
    waiting = [record]
    while waiting:
        for name, cell in waiting.pop().items():
            if isinstance(cell, dict):
                waiting.append(cell)
            elif isinstance(cell, list) and set(map(type, cell)) == {dict}:
                yield name, cell


def _records(text: str, source: str) -> Iterator[dict[str, Any]]:
    decode, end = json.JSONDecoder(object_pairs_hook=_unique, strict=False).raw_decode, 0
    while (start := end) < len(text):
        if gap := _BETWEEN.match(text, start):
            end = gap.end()
            continue
        try:
            if text[start] != "{":
                raise ValueError("each row must be an object, in braces")
            record, end = decode(text, start)
        except (ValueError, RecursionError) as error:
            line = text.count("\n", 0, start) + 1
            cause = "nested too deeply" if isinstance(error, RecursionError) else getattr(error, "msg", error)
            found = getattr(error, "lineno", line)  # One object can fill the file.
            later = f", at line {found}" if found > line + 1 else ""
            raise InputError(f"{source}:{line}: is not a row of JSON: {cause}{later}") from None
        yield record


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        seen: dict[str, Any] = {}
        for name, value in pairs:
            if seen.setdefault(name, value) != value:
                raise ValueError(f"{quote(name)} has two values")
    return record
