"""Read a table from text: find its encoding, header and separator, and leave the parsing to polars."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ...errors import InputError, quote, warn
from ..text import decode, detect_encoding
from .library import pl
from .table import Dialect, Table, plain_name

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 1_000_000
_HEAD_LINES = 200
_SUMMARIES = ["total", "totals", "grand total", "sum", "average", "mean"]
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
# "1,200" and "1.200" fit neither pattern: the mark could stand between thousands.
_SHOWS_MARK = {
    mark: rf"^[-+]?(?:0?[{mark}]\d+|\d+[{mark}](?:\d{{1,2}}|\d{{4,}})|\d+[^\d{mark}][\d.,' ]*\d[{mark}]\d+)%?$"
    for mark in ".,"
}


class _NotClean(Exception):
    """The file must be read whole, and decoded or parsed with more care."""


class _Header(NamedTuple):
    line: int
    separator: str
    names: list[str]


def read_delimited(file: BinaryIO, source: str, wanted: Collection[str], numeric: Collection[str]) -> Table:
    """The header is the line that holds the `wanted` names. Only `numeric` columns may come back as numbers."""
    head = file.read(_HEAD_BYTES)
    if len(head) == _HEAD_BYTES and file.seekable():  # A large, clean file goes to polars without a copy.
        whole_lines = head[: head.rfind(b"\n") + 1]
        if whole_lines and detect_encoding(whole_lines).startswith("utf-8"):
            with suppress(_NotClean):
                return _read(whole_lines, source, wanted, numeric, Path(os.path.abspath(file.name)))
    return _read(head + file.read(), source, wanted, numeric, None)


def _read(data: bytes, source: str, wanted: Collection[str], numeric: Collection[str], path: Path | None) -> Table:
    """With a `path`, `data` is only the start of that file."""
    text, encoding = decode(data, source, "CSV, TSV or Parquet")
    data = text.encode()
    del text  # A second copy of a large table.
    lines = _LINE.findall(data[:_HEAD_BYTES].decode(errors="replace"))[:_HEAD_LINES]
    if not "".join(lines).strip():
        raise InputError(f"{source}: is empty")
    header = _find_header(lines, wanted)
    title = "".join(lines[: header.line])
    reader = csv.reader(lines[header.line :], delimiter=header.separator, skipinitialspace=True)
    with suppress(csv.Error):
        next(reader)  # A quoted name can span lines.
    above, below = lines[: header.line + reader.line_num], lines[header.line + reader.line_num :]
    first_row = header.line + 2

    columns = None
    odd_lines = any(line.endswith(("\r", "\r\r\n")) for line in lines)
    if header.separator != " " and not odd_lines and f'{header.separator} "' not in "".join(below):
        columns = _parse_quickly(path or data, len(above), header, numeric)
    if columns is None:
        if path:
            raise _NotClean
        columns = _parse_leniently(data.decode()[len("".join(above)) :], header, source, first_row)
    _warn_of_summary(columns, source, first_row)
    line_end = "\r\n" if above[-1].endswith("\r\n") else "\n"
    dialect = Dialect(header.separator, _table_mark(header.names, columns, wanted), encoding, line_end, title)
    return Table(tuple(header.names), tuple(columns), source, first_row, dialect)


def decimal_mark(cells: pl.Series) -> str | None:
    """The decimal mark that these cells show, if they show one and only one."""
    cells = cells.str.strip_chars().filter(~cells.str.contains(r"\..*\.|,.*,|\d[-/:]\d"))  # Not dates.
    shown = [mark for mark, pattern in _SHOWS_MARK.items() if cells.str.contains(pattern).any()]
    return shown[0] if len(shown) == 1 else None


def _warn_of_summary(columns: Sequence[pl.Series], source: str, first_row: int) -> None:
    """A row of totals or means at the foot can pass for data."""
    for column in (column for column in columns if column.dtype == pl.String):
        foot = column.tail(_HEAD_LINES).str.strip_chars(" :").str.to_lowercase()
        found = foot.is_in(_SUMMARIES).arg_true()
        if len(found) == 1 and not any(foot[found[0] + 1 :]):
            row = first_row + len(column) - len(foot) + found[0]
            warn(f"{source}: row {row} looks like a summary ({quote(foot[found[0]])}); delete it if it is not data")


def _table_mark(names: Sequence[str], columns: Sequence[pl.Series], wanted: Collection[str]) -> str | None:
    """What the first rows of the wanted columns show, or failing that, of all columns."""
    heads = [column.head(_HEAD_LINES).cast(pl.String) for column in columns]
    keys = set(map(plain_name, wanted))
    own = [head for name, head in zip(names, heads, strict=True) if plain_name(name) in keys]
    return decimal_mark(pl.concat(own or heads)) or decimal_mark(pl.concat(heads))


def _find_header(lines: Sequence[str], wanted: Collection[str]) -> _Header:
    """The line and separator that show most of the wanted names, then most names; of equals, the first."""
    keys = set(map(plain_name, wanted))

    def merit(header: _Header) -> tuple[int, bool, int]:
        names = [plain_name(name) for name in header.names if name.strip()]
        words = sum(not re.fullmatch(r"[-+\d.,%e]+", name) for name in names)
        return len(keys.intersection(names)), header.separator != " ", words

    candidates = [
        _Header(at, separator, _cells(lines[at : at + 10], separator))
        for at in range(len(lines))
        for separator in _SEPARATORS + " "
        if lines[at].strip()
    ]
    best = max(candidates, key=merit)
    if len(best.names) == 1:  # A comma in a lone column is a decimal comma.
        return best._replace(separator=";" if "," in "".join(lines[best.line :]) else ",")
    return best


def _cells(lines: Sequence[str], separator: str) -> list[str]:
    try:
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _parse_quickly(
    data: bytes | Path, skipped: int, header: _Header, numeric: Collection[str]
) -> list[pl.Series] | None:
    """Numbers as numbers where all of them are plain, else as text; None for a file that polars refuses."""
    for keys in ({plain_name(name) for name in numeric}, set()) if numeric else (set(),):
        schema = {
            str(at): pl.Float64 if plain_name(name) in keys else pl.String for at, name in enumerate(header.names)
        }
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_csv(
                data, has_header=False, skip_lines=skipped, separator=header.separator, schema=schema, glob=False
            )
            return frame.get_columns()
    return None


def _parse_leniently(text: str, header: _Header, source: str, first_row: int) -> list[pl.Series]:
    """For stray quotes, spaces before quotes, odd line ends and ragged rows. It can name the row at fault."""
    lines = io.StringIO(text.replace("\r\r\n", "\n"), newline="")
    width = len(header.names)
    rows: list[list[str]] = []
    try:
        for row in csv.reader(lines, delimiter=header.separator, skipinitialspace=True, strict=True):
            if "".join(row[width:]).strip():
                raise csv.Error(f"has {len(row)} cells, the header {width}; quote a cell that holds the separator")
            rows.append(row[:width])
    except csv.Error as error:
        cause = error if str(error).startswith("has ") else f"a quoted cell does not end where it should ({error})"
        raise InputError(f"{source}: row {first_row + len(rows)}: {cause}") from None
    cells = zip_longest([""] * width, *rows, fillvalue="")
    return [pl.Series([cell or None for cell in column[1:]], dtype=pl.String) for column in cells]
