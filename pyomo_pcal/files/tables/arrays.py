"""Make a column from an array, a series or Python's own values."""

from __future__ import annotations

import json
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any

import numpy as np

from ...errors import InputError, quote
from .library import pl


def is_arrow(source: Any) -> bool:
    """pandas offers Arrow's interface too, but only with pyarrow."""
    offered = hasattr(source, "__arrow_c_stream__") or hasattr(source, "__arrow_c_array__")
    return offered and not hasattr(source, "isna") and not isinstance(source, pl.DataFrame | pl.Series)


def as_series(name: str, values: Any) -> pl.Series:
    """One column from a list, an array or a series. It needs no pyarrow."""
    if isinstance(values, pl.Series):
        return values
    if is_arrow(values):
        try:
            return pl.Series(values)
        except pl.exceptions.PolarsError:
            raise InputError(f"{quote(name)} must hold numbers or text") from None
    try:
        array = np.asarray(values, dtype=_array_type(values))
    except (TypeError, ValueError):
        array = np.empty(())
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(f"{quote(name)} must be a column's name or hold one value per row")
    if array.dtype.kind in "biuf":
        column = pl.Series(array.astype(array.dtype.newbyteorder("="), copy=False))
    else:
        absent = np.asarray(values.isna()).ravel() if hasattr(values, "isna") else map(_is_missing, array)
        column = pl.Series([None if no else str(v) for v, no in zip(array, absent, strict=True)], dtype=pl.String)
    return column.scatter(np.flatnonzero(values.mask), None) if np.ma.isMaskedArray(values) else column


def _array_type(values: Any) -> type | None:
    if not hasattr(values, "dtype"):
        return object if np.asarray(values).dtype.kind == "U" else None  # numpy would spell a NaN among text "nan".
    gaps = getattr(values.dtype, "kind", "") in ("i", "u") and hasattr(values, "isna") and values.isna().any()
    return object if gaps else None  # As floats, long identifiers would lose digits.


def _is_missing(value: Any) -> bool:
    try:
        return value is None or (not isinstance(value, np.ndarray) and bool(value != value))
    except TypeError:  # pandas.NA is neither equal nor unequal to itself.
        return True


def typed(cells: list[Any]) -> pl.Series:
    """The cells of a workbook or of JSON: numbers or booleans if all are, and otherwise text."""
    kinds = set(map(type, cells)) - {type(None)}
    for allowed, dtype in (({int}, pl.Int64), ({bool}, pl.Boolean), ({int, float}, pl.Float64)):
        if kinds <= allowed and (dtype != pl.Float64 or float in kinds):
            with suppress(TypeError, OverflowError, pl.exceptions.PolarsError):
                return pl.Series(cells, dtype=dtype)
    return pl.Series([None if cell is None or cell != cell else _text(cell) for cell in cells], dtype=pl.String)


def _text(cell: object) -> str:
    if isinstance(cell, datetime) and cell.time() == time():
        return date.isoformat(cell)
    text = json.dumps(cell, ensure_ascii=False) if isinstance(cell, bool | list | dict) else str(cell)
    return text if text.isascii() else text.encode(errors="replace").decode()  # JSON can spell half a character.
