"""Make a Table from a file, a frame or a mapping of arrays."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from io import BufferedReader
from typing import Any, cast

import numpy as np

from ...errors import InputError, quote
from ..atomic import FilePath
from ..text import opened, shown
from .delimited import read_delimited
from .library import pl
from .table import Table


def as_table(source: Any, wanted: Collection[str], numeric: Collection[str] = ()) -> Table:
    """In a text file, the header is found by the `wanted` names, and `numeric` columns may lose their spelling."""
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        return _read_file(source, wanted, numeric)
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if isinstance(source, pl.DataFrame):
        return Table(tuple(source.columns), tuple(source.get_columns()))
    if not is_pandas(source) and not isinstance(source, Mapping):
        raise InputError(
            f"the table must be a path, a data frame or a dict of arrays, not {type(source).__name__}; "
            "pass arrays by keyword, as in score=..."
        )
    given = [(str(name), values) for name, values in source.items()]
    return Table(tuple(name for name, _ in given), _Converted(given))


class _Converted(Sequence["pl.Series"]):
    """Columns that are converted when they are used, because the others may hold anything."""

    def __init__(self, given: list[tuple[str, Any]]) -> None:
        self._given = given

    def __len__(self) -> int:
        return len(self._given)

    def __getitem__(self, at: Any) -> Any:
        return as_series(*self._given[at])


def is_pandas(source: Any) -> bool:
    return hasattr(source, "columns") and hasattr(source, "assign")


def as_series(name: str, values: Any) -> pl.Series:
    """One column from a list, an array or a series. It needs no pyarrow."""
    if isinstance(values, pl.Series):
        return values
    try:
        array = np.asarray(values, dtype=None if hasattr(values, "dtype") else _list_type(values))
    except (TypeError, ValueError):
        array = np.empty(())
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(f"{quote(name)} must be a column's name or hold one value per row")
    if array.dtype.kind in "biuf":
        column = pl.Series(array.astype(array.dtype.newbyteorder("="), copy=False))
    else:
        absent = np.asarray(values.isna()).ravel() if hasattr(values, "isna") else [v is None or v != v for v in array]
        column = pl.Series([None if no else str(v) for v, no in zip(array, absent, strict=True)], dtype=pl.String)
    return column.scatter(np.flatnonzero(values.mask), None) if np.ma.is_masked(values) else column


def _list_type(values: Any) -> type | None:
    return object if np.asarray(values).dtype.kind == "U" else None  # numpy would spell a NaN among text "nan".


def _read_file(path: FilePath, wanted: Collection[str], numeric: Collection[str]) -> Table:
    # Opened here, because polars would take a name for a pattern or for an address.
    with opened(path) as file:
        if not cast(BufferedReader, file).peek(4).startswith(b"PAR1"):
            return read_delimited(file, shown(path), wanted, numeric)
        data = file.read()
    try:
        frame = pl.read_parquet(data)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{shown(path)}: is a damaged Parquet file; export it again") from None
    return Table(tuple(frame.columns), tuple(frame.get_columns()), shown(path), first_row=1)
