"""Make a Table from a file, a frame or a mapping of arrays."""

from __future__ import annotations

import io
import os
from collections.abc import Collection, Mapping
from typing import Any, BinaryIO

from ...errors import InputError, option, printable
from ..decoding import codec_named, decode
from ..text import opened, read_limited, shown
from .archives import GZIP, ZIP, gunzip
from .arrays import as_column
from .arrow import is_arrow
from .delimited import read_delimited, read_large
from .json_lines import STARTS_JSON, read_json_lines
from .library import check_not_forked, is_polars
from .parquet import PARQUET, read_parquet
from .table import LazyColumns, ReadOptions, Table, warn_of_summary
from .workbook import read_workbook


def as_table(
    source: Any,
    wanted: Collection[str],
    numeric: Collection[str] = (),
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """The other arguments are those of a `ReadOptions`, and bear on files only."""
    options = ReadOptions(wanted, numeric, encoding and codec_named(encoding), sheet)
    if isinstance(source, Table):
        return source
    if is_file(source) or is_polars(source, "DataFrame", "LazyFrame"):
        check_not_forked()
    if is_file(source):
        table = _read_path(source, options) if isinstance(source, str | os.PathLike) else _read_open(source, options)
        warn_of_summary(table)
        return table
    if is_polars(source, "LazyFrame"):
        source = source.collect()
    elif is_arrow(source) and hasattr(source, "read_all"):
        source = source.read_all()
    if is_polars(source, "DataFrame"):
        return Table(tuple(source.columns), tuple(source.get_columns()))
    if is_arrow(source) and hasattr(source, "column_names"):
        given = list(zip(source.column_names, source.columns, strict=True))
    elif is_pandas(source) or isinstance(source, Mapping):
        given = [(str(name), values) for name, values in source.items()]
    else:
        raise InputError(
            f"the table must be a path, an open file, a data frame or a dict of arrays, not {type(source).__name__}; "
            "pass arrays by keyword, as in score=..."
        )
    columns = LazyColumns(len(given), lambda at: as_column(*given[at]))
    return Table(tuple(name for name, _ in given), columns, originals=[values for _, values in given])


def is_pandas(source: Any) -> bool:
    return hasattr(source, "columns") and hasattr(source, "assign")


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def _read_path(path: Any, options: ReadOptions) -> Table:
    # Opened here, because polars would take a name for a pattern or for an address.
    with opened(path) as file:
        if not isinstance(file, io.BufferedReader) or not os.path.isfile(path):
            return _read_bytes(read_limited(file, shown(path)), shown(path), options)
        return _read_regular(file, shown(path), options)


def _read_regular(file: BinaryIO, source: str, options: ReadOptions) -> Table:
    start = file.read(1000)
    file.seek(0)
    other = start.startswith((GZIP, ZIP, PARQUET)) or STARTS_JSON.match(start.decode(errors="ignore"))
    if not other and options.sheet is None and (table := read_large(file, source, options)):
        return table
    file.seek(0)
    return _read_bytes(file.read(), source, options)


def _read_open(file: Any, options: ReadOptions) -> Table:
    name = getattr(file, "name", None)
    source = printable(name) if name and isinstance(name, str) else "the open file"
    try:
        is_text = isinstance(file.read(0), str)
        data = read_limited(file, source)
    except InputError:
        raise
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"{source}: cannot be read: {printable(error)}") from None
    if not data:
        raise InputError(f"{source}: is empty, or has been read to its end")
    return _read_bytes(data, source, options._replace(encoding="utf-8") if is_text else options)


def _read_bytes(data: bytes, source: str, options: ReadOptions) -> Table:
    """The content tells the format; a name may be wrong or absent."""
    if data.startswith(GZIP):
        data = gunzip(data, source)
    if data.startswith(ZIP):
        return read_workbook(data, source, options)
    if options.sheet is not None:
        raise InputError(f"{source}: is not an .xlsx workbook; leave out {option('sheet')}")
    if data.startswith(PARQUET):
        return read_parquet(data, source)
    text, encoding = decode(data, source, "CSV, .xlsx, JSON Lines or Parquet", options.encoding, offer_encoding=True)
    if STARTS_JSON.match(text):
        return read_json_lines(text, source, options.wanted)
    data = text.encode(errors="replace")
    del text  # A second copy of a large table.
    return read_delimited(data, source, options._replace(encoding=encoding))
