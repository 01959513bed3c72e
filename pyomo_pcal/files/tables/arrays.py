"""Make a column from an array, a series or Python's own values."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, quote
from ...problem.types import Floats, Indices, Mask
from .arrow import from_arrow, is_arrow
from .library import check_not_forked, is_polars, pl
from .precision import LARGEST_EXACT, widened


@dataclass(frozen=True, eq=False)
class ArrayColumn:
    """A column that stays in NumPy, so that a forked process can read it."""

    name: str
    values: NDArray[Any]
    absent: Mask

    def __len__(self) -> int:
        return len(self.values)

    def alias(self, name: str) -> ArrayColumn:
        return replace(self, name=name)

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "biuf"

    def numbers(self) -> Floats | None:
        """With NaN for a missing one. None if the column holds anything else."""
        if self.is_numeric:
            numbers = widened(self.values)
            return np.where(self.absent, np.nan, numbers) if self.absent.any() else numbers
        kinds = set(map(type, self.values[~self.absent]))
        if all(kind in (int, float, Decimal) or issubclass(kind, np.floating | np.signedinteger) for kind in kinds):
            with suppress(ValueError):
                return np.array([float(text or "nan") for text in self.texts()])
        return None

    def texts(self) -> list[str | None]:
        values: Any = self.values
        if values.dtype.kind == "f" and values.dtype.itemsize < 8:  # polars gives half precision the digits of single.
            values = widened(values.astype(np.float32))
        texts: list[str | None] = list(map(str, values.tolist() if values.dtype.kind in "biufU" else values))
        for at in np.flatnonzero(self.absent):
            texts[at] = None
        return texts

    def distinct(self) -> tuple[list[str | None], Indices]:
        """The texts that occur, and each row's position among them."""
        if self.is_numeric:
            values, found = np.unique(self.values[~self.absent], return_inverse=True)
            positions = np.full(len(self), len(values))
            positions[~self.absent] = found
            return [*ArrayColumn(self.name, values, np.zeros(len(values), bool)).texts(), None], positions
        texts = self.texts()
        position = {text: at for at, text in enumerate(dict.fromkeys(texts))}
        return list(position), np.fromiter(map(position.__getitem__, texts), np.intp, len(texts))


AnyColumn: TypeAlias = "pl.Series | ArrayColumn"


def as_column(name: str, values: Any) -> AnyColumn:
    """One column from a list, an array or a series. It needs no pyarrow."""
    if is_polars(values, "Series"):
        check_not_forked()
        return values  # type: ignore[no-any-return]
    if is_arrow(values):
        return from_arrow(name, values)
    try:
        array = _as_array(values)
    except (TypeError, ValueError):
        array = np.empty(())
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(f"{quote(name)} must be a column's name or hold one value per row")
    if array.dtype.kind in "biufU":
        array = array.astype(array.dtype.newbyteorder("="), copy=False)
        absent = np.isnan(array) if array.dtype.kind == "f" else np.zeros(len(array), dtype=bool)
    elif hasattr(values, "isna"):
        absent = np.asarray(values.isna()).ravel()
    else:
        absent = missing_cells(array)
    if np.ma.isMaskedArray(values):
        absent = absent | np.ma.getmaskarray(values).ravel()
    return ArrayColumn(name, array, absent)


def as_series(column: AnyColumn) -> pl.Series:
    if not isinstance(column, ArrayColumn):
        return column
    if not column.is_numeric:
        return pl.Series(column.name, column.texts(), dtype=pl.String)
    return pl.Series(column.name, column.values).clone().scatter(np.flatnonzero(column.absent), None)


def _as_array(values: Any) -> NDArray[Any]:
    """As objects, where NumPy's own choice of a type would change a value."""
    if isinstance(values, list | tuple) and type(np.ma.masked) in set(map(type, values)):
        values = [None if value is np.ma.masked else value for value in values]
    array, kind = np.asarray(values), getattr(getattr(values, "dtype", None), "kind", None)
    if array.dtype.kind == "U" and kind is None:  # It spells a NaN among text "nan".
        return np.asarray(values, dtype=object)
    if array.dtype == float and kind != "f" and (np.abs(array) >= LARGEST_EXACT).any():  # Long identifiers, and a gap.
        return np.asarray(values.astype(object) if hasattr(values, "isna") else values, dtype=object)
    return array


def missing_cells(array: NDArray[Any]) -> Mask:
    return np.fromiter(map(_is_missing, array), bool, len(array))


def _is_missing(value: Any) -> bool:
    try:
        return value is None or (not isinstance(value, np.ndarray) and bool(value != value))
    except TypeError:  # pandas.NA is neither equal nor unequal to itself.
        return True


def typed(cells: list[Any]) -> pl.Series:
    """The cells of a workbook or of JSON: numbers or booleans if all are, and otherwise text."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {int, float} and any(type(cell) is int and abs(cell) > LARGEST_EXACT for cell in cells):
        kinds = {str}  # As floats, long identifiers would lose digits.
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
