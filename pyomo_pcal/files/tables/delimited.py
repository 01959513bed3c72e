"""Read a table from text: polars parses what is regular, and the csv module the rest."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import BinaryIO

from ...errors import InputError, warn
from ..decoding import decode, detect_encoding
from .header import HEAD_LINES, Header, find_header, has_row_names, without_comments
from .library import pl
from .table import ReadOptions, Table, TextFormat, plain_name

_HEAD_BYTES = 1_000_000
_LIKE_ZLIB = (b"x^", b"x\x01", b"x\xda")  # polars would try to unpack text that starts so.
_R_DEFAULT = re.compile(rb'".*\n"1" ')
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
# "1,200" and "1.200" fit neither pattern: the mark could stand between thousands.
_SHOWS_MARK = {
    mark: rf"^[-+]?(?:0?[{mark}]\d+|\d+[{mark}](?:\d{{1,2}}|\d{{4,}})|\d+[^\d{mark}][\d.,' ]*\d[{mark}]\d+)%?$"
    for mark in ".,"
}


class _NotClean(Exception):
    """The file must be read whole, and decoded or parsed with more care."""


def read_large(file: BinaryIO, source: str, options: ReadOptions) -> Table | None:
    """A large, clean file in UTF-8 goes to polars without a copy. None for any other."""
    head = file.read(_HEAD_BYTES)
    lines = head[: head.rfind(b"\n") + 1]
    if len(head) < _HEAD_BYTES or not lines or options.encoding not in (None, "utf-8"):
        return None
    if (encoding := detect_encoding(lines)).startswith("utf-8"):
        with suppress(_NotClean):
            data = decode(lines, source, "CSV")[0].encode()
            return read_delimited(data, source, options._replace(encoding=encoding), Path(file.name).absolute())
    return None


def read_delimited(data: bytes, source: str, options: ReadOptions, path: Path | None = None) -> Table:
    """`data` is in UTF-8, whatever the file's encoding was. With a `path`, it is only the start of that file."""
    if _R_DEFAULT.match(data):
        data = data.replace(b'\\"', b'""')  # R escapes a quote with a backslash.
    lines = _LINE.findall(data[:_HEAD_BYTES].decode(errors="replace"))[:HEAD_LINES]
    if not "".join(lines).strip():
        raise InputError(f"{source}: is empty")
    header = find_header(lines, options.wanted)
    title = "".join(lines[: header.line]) + header.comment
    reader = csv.reader(lines[header.line :], delimiter=header.separator, skipinitialspace=True)
    with suppress(csv.Error):
        next(reader)  # A quoted name can span lines.
    above, below = lines[: header.line + reader.line_num], lines[header.line + reader.line_num :]
    first_row = header.line + 2
    if row_names := not header.comment and has_row_names(header, below):
        header = header._replace(names=["", *header.names])
    if header.comment:
        if path:
            raise _NotClean
        start = len("".join(above).encode())
        data = data[:start] + without_comments(data[start:], header)

    columns = None
    odd_lines = any(line.endswith(("\r", "\r\r\n")) for line in lines) or data.startswith(_LIKE_ZLIB)
    if below and header.separator != " " and not odd_lines and f'{header.separator} "' not in "".join(below):
        columns = _parse_quickly(path or data, len(above), header, options.numeric)
    if columns is None:
        if path:
            raise _NotClean
        columns = _parse_leniently(data.decode()[len("".join(above)) :], header, source, first_row)
    if row_names and not re.match(r'\s*"1"', "".join(below)):  # That is beyond doubt R's.
        warn(f"{source}: the rows have one cell more than the header, so the first is taken for the row's name")
    if header.separator == " " and header.names[0] == "#" and columns[0].str.contains(r"^-?\d*\.\d").any():
        raise InputError(f"{source}: row {first_row - 1}: the header after # must have one name for each column")
    line_end = "\r\n" if above[-1].endswith("\r\n") else "\n"
    mark = table_mark(header.names, columns, options.wanted)
    dialect = TextFormat(header.separator, mark, options.encoding or "utf-8", line_end, title)
    return Table(tuple(header.names), tuple(columns), source, first_row, dialect)


def decimal_mark(cells: pl.Series) -> str | None:
    """The decimal mark that these cells show, if they show one and only one."""
    cells = cells.str.strip_chars().filter(~cells.str.contains(r"\..*\.|,.*,|\d[-/:]\d"))  # Not dates.
    shown = [mark for mark, pattern in _SHOWS_MARK.items() if cells.str.contains(pattern).any()]
    return shown[0] if len(shown) == 1 else None


def table_mark(names: Sequence[str], columns: Sequence[pl.Series], wanted: Collection[str]) -> str | None:
    """What the first rows of the wanted columns show, or failing that, of all columns."""
    heads = [column.head(HEAD_LINES).cast(pl.String) for column in columns]
    keys = set(map(plain_name, wanted))
    own = [head for name, head in zip(names, heads, strict=True) if plain_name(name) in keys]
    return decimal_mark(pl.concat(own or heads)) or decimal_mark(pl.concat(heads))


def _parse_quickly(
    data: bytes | Path, skipped: int, header: Header, numeric: Collection[str]
) -> list[pl.Series] | None:
    """Numbers as numbers where all of them are plain, else as text; None for a file that polars refuses."""
    attempts: list[set[str]] = [set()]  # Each names the columns to read as numbers.
    if numeric:
        attempts.insert(0, {plain_name(name) for name in numeric})
    for keys in attempts:
        schema = {
            str(at): pl.Float64 if plain_name(name) in keys else pl.String for at, name in enumerate(header.names)
        }
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_csv(
                data, has_header=False, skip_lines=skipped, separator=header.separator, schema=schema, glob=False
            )
            return frame.get_columns()
    return None


def _parse_leniently(text: str, header: Header, source: str, first_row: int) -> list[pl.Series]:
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
    if header.separator == " ":  # Spaces cannot show which cell is empty.
        named = sum(map(bool, header.names))
        if short := [at for at, row in enumerate(rows) if any(row) and len(row) < named]:
            warn(f"{source}: row {first_row + short[0]} has fewer cells than the header, so its columns may be shifted")
    cells = zip_longest([""] * width, *rows, fillvalue="")
    return [pl.Series([cell or None for cell in column[1:]], dtype=pl.String) for column in cells]
