"""Read Parquet. A column that polars cannot read matters only if it is used."""

from __future__ import annotations

import io
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...errors import InputError, quote
from .arrow import from_arrow, uuid_texts
from .library import pl
from .table import LazyColumns, Table

PARQUET = b"PAR1"
# Without these, polars panics at the schema of a file with a zone such as +05:30, or with an SQL interval.
_LENIENT = ("POLARS_IGNORE_TIMEZONE_PARSE_ERROR", "POLARS_IMPORT_INTERVAL_AS_STRUCT")
_changing_settings = threading.Lock()
# polars reads a UUID as plain bytes. In the footer, which is in Thrift's compact form, such a column's name is followed
# by an optional field 9 (its id), and by field 10 (its logical type) with the choice 14 (UUID).
_MARKED_AS_UUID = rb"(?:\x6c|\x55[\x80-\xff]*[\x00-\x7f]\x1c)\xec\x00"


def read_parquet(data: bytes, source: str) -> Table:
    failures = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)
    damaged = InputError(f"{source}: is a damaged Parquet file, or needs a newer polars; export it again, or upgrade")
    read: dict[str, pl.Series] = {}
    with _lenient():
        try:
            schema = pl.read_parquet_schema(io.BytesIO(data))
        except failures:
            raise damaged from None
        try:
            read = {column.name: column for column in pl.read_parquet(data)}
        except failures:
            for name in schema:
                with suppress(*failures):
                    read[name] = pl.read_parquet(data, columns=[name]).to_series()
    if not read:
        raise damaged
    names = tuple(schema)

    def column(at: int) -> pl.Series:
        name = names[at]
        if name not in read:
            read[name] = _by_pyarrow(data, source, name)
        return _plain(read[name], data)

    return Table(names, LazyColumns(len(names), column), source, first_row=1)


@contextmanager
def _lenient() -> Iterator[None]:
    """Only for a while, since the caller may use polars too."""
    reload = getattr(pl.Config, "reload_env_vars", lambda: None)  # Older versions look at each use.
    with _changing_settings:
        added = [name for name in _LENIENT if name not in os.environ]
        os.environ.update(dict.fromkeys(added, "1"))
        try:
            reload()
            yield
        finally:
            for name in added:
                del os.environ[name]
            reload()


def _plain(column: pl.Series, data: bytes) -> pl.Series:
    kind = column.dtype
    if isinstance(kind, pl.Datetime) and (kind.time_zone or "").startswith(("+", "-")):
        return column.to_physical().cast(pl.Datetime(kind.time_unit, "UTC"))
    if kind == pl.Binary and (column.bin.size() == 16).all():
        footer, name = data[-8 - int.from_bytes(data[-8:-4], "little") :], column.name.encode()
        if re.search(re.escape(bytes([len(name) % 128]) + name) + _MARKED_AS_UUID, footer):
            return uuid_texts(column)
    return column


def _by_pyarrow(data: bytes, source: str, name: str) -> pl.Series:
    unreadable = f"{source}: column {quote(name)} is damaged, or has a type that polars cannot read"
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise InputError(f"{unreadable}; export it as text, or install pyarrow") from None
    try:
        return from_arrow(name, parquet.ParquetFile(io.BytesIO(data)).read([name])[0]).alias(name)
    except (ArrowException, OSError, InputError):
        raise InputError(f"{unreadable}; export it again, as text") from None
