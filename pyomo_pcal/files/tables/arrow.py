"""The types of Arrow and Parquet that polars cannot hold, or cannot spell."""

from __future__ import annotations

import json
from typing import Any
from uuid import UUID

from ...errors import InputError, quote
from .library import is_polars, pl


def is_arrow(source: Any) -> bool:
    """pandas offers Arrow's interface too, but only with pyarrow."""
    offered = hasattr(source, "__arrow_c_stream__") or hasattr(source, "__arrow_c_array__")
    return offered and not hasattr(source, "isna") and not is_polars(source, "DataFrame", "Series")


def from_arrow(name: str, values: Any) -> pl.Series:
    kind: Any = getattr(values, "type", None)
    if getattr(kind, "tz", None):  # polars knows no zone such as +05:30. The moments stay the same.
        from pyarrow import timestamp

        values = values.cast(timestamp(kind.unit, "UTC"))
    elif str(kind).startswith("decimal256"):
        values = values.cast("string")
    try:
        column = pl.Series(values)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError(f"{quote(name)} must hold numbers or text") from None
    return uuid_texts(column) if getattr(kind, "extension_name", None) == "arrow.uuid" else column


def uuid_texts(column: pl.Series) -> pl.Series:
    """From 16 bytes each."""
    texts = [None if cell is None else str(UUID(bytes=cell)) for cell in spellable(column).to_list()]
    return pl.Series(column.name, texts, dtype=pl.String)


def spellable(column: pl.Series) -> pl.Series:
    """Without an extension type. The periods and intervals of pandas become the text that they have in a frame."""
    kind: Any = column.dtype
    if not hasattr(kind, "ext_name"):
        return column
    stored = column.ext.storage()
    if kind.ext_name() not in ("pandas.period", "pandas.interval"):
        return stored.cast(pl.Boolean) if kind.ext_name() == "arrow.bool8" else stored
    try:
        import pandas
    except ImportError:
        raise InputError(f"column {quote(column.name)} holds {kind.ext_name()}; install pandas to read it") from None
    about = json.loads(kind.ext_metadata())
    if kind.ext_name() == "pandas.period":
        names = {at: str(pandas.Period(ordinal=at, freq=about["freq"])) for at in stored.drop_nulls().unique()}
        texts = list(map(names.get, stored))
    else:
        texts = [ends and str(pandas.Interval(ends["left"], ends["right"], about["closed"])) for ends in stored]
    return pl.Series(column.name, texts, dtype=pl.String)
