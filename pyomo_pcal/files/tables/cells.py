"""Turn a column into numbers, outcomes or labels. A missing number comes back as NaN, a missing label as −1."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, option, quote, warn
from ...problem.types import Floats, Indices, Mask
from .arrays import AnyColumn, ArrayColumn, as_series
from .arrow import spellable
from .delimited import decimal_mark
from .library import pl
from .precision import widened
from .spelling import standard_keys, tidy
from .table import Table, listing

CELL_ROUND_OFF = 1e-6  # A little more than single precision leaves.
_MOST_CASES = 1e15  # Sums of whole numbers stay exact.
_MISSING = ["", "na", "n/a", "#n/a", "<na>", "nan", "null", "-", "?", "."]
_WORDS = dict.fromkeys(["true", "t", "yes", "y"], "1") | dict.fromkeys(["false", "f", "no", "n"], "0")
_THOUSANDS = r"^[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+(?:[{1}]\d*)?$"


def numbers(table: Table, column: AnyColumn, whole: bool = False) -> Floats:
    """Finite numbers of any size, in which a comma or a point can stand between thousands."""
    values = _plain_numbers(column)
    if values is None:
        text = _tidy(table, column)
        values = _parsed(table, column, text, _without_thousands(table, column, text, whole))
    _refuse_first(table, column, np.isinf(values), "it must be finite")
    return values


def weights(table: Table, column: AnyColumn, whole: bool = False) -> Floats:
    values = numbers(table, column, whole)
    _refuse_first(table, column, values < 0, "it must be at least 0")
    return values


def counts(table: Table, column: AnyColumn) -> Floats:
    values = weights(table, column, whole=True)
    _refuse_first(table, column, values % 1 > 0, f"a count must be a whole number, unlike {option('weight')}")
    _refuse_first(table, column, np.nancumsum(values) > _MOST_CASES, f"counts may add up to {_MOST_CASES:.0e} at most")
    return values


def probabilities(table: Table, column: AnyColumn) -> Floats:
    values = _plain_numbers(column)
    if values is None:
        text = _tidy(table, column)
        values = _parsed(table, column, text, text)
    low, high = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=1)
    if low >= 0 and high <= 1:
        return values
    outside = (values < -CELL_ROUND_OFF) | (values > 1 + CELL_ROUND_OFF)
    # One stray value among fractions is a slip or a total, not a scale.
    percentages = low >= 0 and high <= 100 and outside.sum() * 4 >= np.count_nonzero(values > 0)
    hint = "; if these are percentages, divide them by 100 or write them with %" if percentages else ""
    _refuse_first(table, column, outside, f"it must be between 0 and 1{hint}")
    return np.clip(values, 0, 1)


def outcomes(table: Table, column: AnyColumn, positive: object = None, has_counts: bool = False) -> Floats:
    """1 for the positive outcome and 0 for the other; a number in between stays as it is."""
    if positive is not None:
        return _named_outcomes(table, column, positive)
    values = _plain_numbers(column)
    if values is None:
        text = _tidy(table, column)
        parsed = _to_float(text.replace(_WORDS))
        if (unread := (parsed.is_null() & text.is_not_null()).to_numpy()).any():
            raise _unknown_labels(table, column, unread)
        values = parsed.to_numpy()
    low, high = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=1)
    if low >= 0 and high <= 1:
        return values
    if np.all((np.abs(values) == 1) | np.isnan(values)):
        return (values + 1) / 2
    if (outside := (values < -CELL_ROUND_OFF) | (values > 1 + CELL_ROUND_OFF)).any():
        if has_counts:
            _refuse_first(table, column, values > 1 + CELL_ROUND_OFF, _not_a_share())
        raise _unknown_labels(table, column, outside)
    return np.clip(values, 0, 1)


def labels(table: Table, column: AnyColumn, empty: str | None = None) -> tuple[list[str], Indices]:
    """The tidy spellings that occur, sorted, and each row's position among them. `empty` stands for an empty cell."""
    texts, positions = column.distinct() if isinstance(column, ArrayColumn) else _distinct(table, column)
    tidied = list(map(tidy, texts))
    if empty is not None:
        is_empty = np.array([text is None for text in tidied], dtype=bool)[positions] & ~table.blank
        if is_empty.any():
            positions = np.where(is_empty, len(tidied), positions)
            tidied.append(empty)
    spellings = sorted(filter(None, dict.fromkeys(tidied)))
    code: dict[str | None, int] = {text: at for at, text in enumerate(spellings)}
    return spellings, np.array([code.get(text, -1) for text in tidied], dtype=np.intp)[positions]


def keys(table: Table, column: AnyColumn) -> list[str | None]:
    """Each row's text in its standard spelling."""
    if _is_float(column) and (np.abs(numbers := _as_array(column)) >= 2.0 ** (np.finfo(numbers.dtype).nmant + 1)).any():
        warn(
            f"the key {quote(column.name)} holds floating-point numbers too large to keep all their digits, so its "
            "draws may differ from those of the true identifiers; store it as text or as integers"
        )
    texts = column.texts() if isinstance(column, ArrayColumn) else _label_text(table, column).to_list()
    return standard_keys(texts, table.dialect.decimal_mark if table.dialect else None)


def means_missing(label: str) -> bool:
    return label.lower() in _MISSING


def without(table: Table, column: AnyColumn, missing: Sequence[str]) -> AnyColumn:
    """Null for the user's own spellings of a missing value. A number counts however it is written."""
    if not missing:
        return column
    column = spellable(as_series(column))
    codes = _plain_text(table, pl.Series(missing))
    values, found = _plain_numbers(column), np.asarray(False)
    if values is None or column.dtype == pl.Boolean:
        text = _plain_text(table, column)
        values, found = _to_float(text).to_numpy(), text.is_in(codes.to_list()).fill_null(False).to_numpy()
    found = found | np.isin(values, _to_float(codes).to_numpy())
    return pl.select(pl.when(~pl.Series(found)).then(column)).to_series().alias(column.name)


def complete_rows(
    table: Table, missing: dict[str, Mask], drop: bool, fate: str, groups: Collection[str]
) -> Mask | slice:
    """Which rows to use, given where each column has no value. Empty rows are passed over."""
    absent = np.logical_or.reduce(list(missing.values()))
    if absent.all():
        if not len(absent) or table.blank.all():
            raise table.error("there are no rows to use")
        empty = [name for name, mask in missing.items() if mask.all()]
        raise table.error(f"column {quote(empty[0])} has no values" if empty else "every row has a missing value")
    if not absent.any():
        return slice(None)
    if len(faulty := np.flatnonzero(absent & ~table.blank)):
        name = next(name for name, mask in missing.items() if mask[faulty[0]])
        found = (
            f"{len(faulty):,} {'row has' if len(faulty) == 1 else 'rows have'} a missing value, "
            f"first in {table.row_name(faulty[0])}, column {quote(name)}"
        )
        if not drop:
            own_group = f", or make a group of them with {option('missing_group')}" if name in groups else ""
            raise table.error(f"{found}; fill in, or leave out with {option('drop_missing')}{own_group}")
        warn(f"{found}; {fate}")
    return np.asarray(~absent)


def _plain_numbers(column: AnyColumn) -> Floats | None:
    if isinstance(column, ArrayColumn):
        return column.numbers()
    if column.dtype.is_float():
        return widened(column.to_numpy())
    if column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null):
        return column.cast(pl.Float64).to_numpy()
    return None


def _is_float(column: AnyColumn) -> bool:
    return column.values.dtype.kind == "f" if isinstance(column, ArrayColumn) else column.dtype.is_float()


def _as_array(column: AnyColumn) -> NDArray[Any]:
    return column.values if isinstance(column, ArrayColumn) else column.to_numpy()


def _label_text(table: Table, column: pl.Series) -> pl.Series:
    return _text(table, column.fill_nan(None) if column.dtype.is_float() else column)


def _distinct(table: Table, column: pl.Series) -> tuple[list[str | None], Indices]:
    """As `ArrayColumn.distinct`."""
    text = _label_text(table, column)
    found = text.drop_nulls().unique().sort()  # Python sorts them again, and faster so.
    positions = text.cast(pl.Enum(found)).to_physical().cast(pl.Int64).fill_null(len(found))
    return [*found.to_list(), None], positions.to_numpy()


def _by_row(table: Table, column: AnyColumn) -> pl.Series:
    """Each row's label."""
    spellings, codes = labels(table, column)
    return pl.Series(column.name, [*spellings, None], dtype=pl.String).gather(codes)


def _text(table: Table, column: AnyColumn) -> pl.Series:
    column = spellable(as_series(column))
    if column.dtype == pl.Time:  # A cast drops the fraction of a second.
        return column.dt.to_string("%H:%M:%S%.f")
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise table.error(f"column {quote(column.name)} holds {column.dtype}; it must hold numbers or text") from None


def _tidy(table: Table, column: AnyColumn) -> pl.Series:
    """Plain text, and null where a cell says that it has no value."""
    text = _plain_text(table, column)
    return text.set(text.is_in(_MISSING).fill_null(False), None)


def _plain_text(table: Table, column: AnyColumn) -> pl.Series:
    """Lower case, in plain characters."""
    text = _text(table, column)
    if text.str.contains("[^!-~]").any():
        text = text.str.normalize("NFKC").str.replace_all("[−‐–—]", "-").str.strip_chars().str.strip_chars("\0")
        text = text.str.replace_all(r"(\d)[ ’](\d{3}|%)", "$1$2").str.replace_all(r"(\d)[ ’](\d{3})", "$1$2")
    return text.str.to_lowercase()


def _to_float(text: pl.Series) -> pl.Series:
    # An exponent, not a division, so that 14.1% is the very number 0.141.
    text = text.str.replace(",", ".", literal=True).str.replace("%", "e-2", literal=True)
    return text.cast(pl.Float64, strict=False)


def _parsed(table: Table, column: AnyColumn, text: pl.Series, digits: pl.Series) -> Floats:
    parsed = _to_float(digits)
    _refuse_first(table, column, (parsed.is_null() & text.is_not_null()).to_numpy(), "it must be a number")
    return parsed.to_numpy()


def _without_thousands(table: Table, column: AnyColumn, text: pl.Series, whole: bool) -> pl.Series:
    mark = decimal_mark(text) or (table.dialect.decimal_mark if table.dialect else None)
    if mark is None and whole and (text.str.contains(r"^[1-9]\d*,\d{3}$") & ~text.str.ends_with(",000")).any():
        mark = "."  # With a decimal comma, that would be no whole number.
    if mark is None:
        unclear = text.str.contains(r"^[-+]?[1-9]\d{0,2},\d{3}$").fill_null(False).to_numpy()
        _refuse_first(table, column, unclear, "the comma could mark decimals or thousands; write it without one")
    between, mark = (".", ",") if mark == "," else (",", ".")
    grouped = text.str.contains(_THOUSANDS.format(between, mark)).fill_null(False)
    return text.str.replace_all(between, "", literal=True).zip_with(grouped, text)


def _named_outcomes(table: Table, column: AnyColumn, positive: object) -> Floats:
    text = _tidy(table, _by_row(table, column))
    wanted = _tidy(table, _by_row(table, pl.Series([str(positive)])))[0]
    found = text.drop_nulls().unique(maintain_order=True).head(9).to_list()
    spellings = text.drop_nulls().unique()
    meant, *meanings = _meanings(wanted or "", spellings)
    is_positive = text.is_in([own for own, meaning in zip(spellings, meanings, strict=True) if meaning == meant])
    if not is_positive.any():
        absent = f"no outcome is {quote(positive)}; column {quote(column.name)} holds {listing(found)}"
        if len(found) > 1:
            raise table.error(absent)
        warn(absent)
    elif len(set(meanings)) > 2:
        warn(f"column {quote(column.name)} holds {listing(found)}; all but {quote(positive)} count as 0")
    return is_positive.cast(pl.Float64).to_numpy()


def _meanings(wanted: str, spellings: pl.Series) -> list[str | float]:
    """For the label wanted and for each spelling, a value that is equal where they name one outcome."""
    texts = pl.Series([wanted, *spellings])
    truths = _to_float(texts.replace(_WORDS))
    is_class = len(wanted) == 1 and wanted in _WORDS and wanted in spellings  # The classes t and y are two.
    if is_class or not set(truths) <= {-1, 0, 1}:
        return [text if number is None else number for text, number in zip(texts, _to_float(texts), strict=True)]
    return (truths.clip(0, 1) if wanted in _WORDS and 0 not in set(truths[1:]) else truths).to_list()


def _unknown_labels(table: Table, column: AnyColumn, unknown: Mask) -> InputError:
    at = int(np.argmax(unknown))
    found = _by_row(table, column).drop_nulls().unique(maintain_order=True).head(9).to_list()
    return table.error(
        f"{quote(column.name)} holds {listing(found)}; outcomes are 0/1, -1/1, true/false or yes/no, "
        f"or else name the label that counts as 1 with {option('positive')}",
        at,
    )


def _not_a_share() -> str:
    return (
        f"with {option('count')}, an outcome is the share of the row's cases that came out as 1, so divide a number of "
        f"cases by the count. Only if it is a label, name the one that counts as 1 with {option('positive')}"
    )


def _refuse_first(table: Table, column: AnyColumn, faulty: Mask, reason: str) -> None:
    if faulty.any():
        at = int(np.argmax(faulty))
        value = column.values[at] if isinstance(column, ArrayColumn) else column[at]
        if _is_float(column):
            value = f"{value:.15g}"
        raise table.error(f"{quote(column.name)} is {quote(value)}; {reason}", at)
