"""Write a user's table back with columns added."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...errors import quote
from ..atomic import FilePath, replacing
from .arrow import spellable
from .library import pl
from .spelling import typed
from .table import Table, TextFormat

SUFFIXES = (".csv", ".tsv", ".txt", ".parquet")
_FORMULA = re.compile(r"(?![-+][0-9.]+$)\s*[-=+@＝＋－＠]|[\t\r]")


def defused(label: str) -> str:
    """A label that a spreadsheet shows as text, whatever it starts with.

    >>> defused("=1+1"), defused("-2"), defused("buy")
    ("'=1+1", '-2', 'buy')
    """
    return f"'{label}" if _FORMULA.match(label) else label


def as_frame(table: Table, added: Sequence[pl.Series], labels: Collection[str] = ()) -> pl.DataFrame:
    """With a text file's columns of numbers as numbers. In the columns `labels`, 10% and NA are text."""
    names = [name or f"column_{at + 1}" for at, name in enumerate(table.names)]
    if repeated := [name for at, name in enumerate(names) if name in names[:at]]:
        raise table.error(f"two columns are named {quote(repeated[0])}, which only a text table allows; rename one")
    own = [column.alias(name) for name, column in zip(names, table.columns, strict=True)]
    for at, column in enumerate(own):
        if table.dialect and column.dtype == pl.String:
            is_label = column.name.strip() in labels and column.str.contains(r"[^-+.,\deE\s]").any()
            own[at] = column if is_label else typed(column, table.dialect.decimal_mark)
    frame = pl.DataFrame([*own, *added])
    return frame.filter(~table.blank) if table.blank.any() else frame


def as_text(table: Table, added: Sequence[pl.Series], dialect: TextFormat) -> str:
    """The title, the header and every row, the empty ones too. Numbers are written in full."""
    header = io.StringIO()
    names = [*table.names, *(defused(column.name) for column in added)]
    csv.writer(header, delimiter=dialect.separator, lineterminator="\r\n").writerow(names)
    columns = [*map(spellable, table.columns), *(_spelled(column, dialect) for column in added)]
    frame = pl.DataFrame({str(at): column for at, column in enumerate(columns)})
    try:
        rows = frame.write_csv(include_header=False, separator=dialect.separator, line_terminator=dialect.line_end)
    except pl.exceptions.PolarsError:
        raise table.error("holds a column that a text table cannot; write a .parquet file") from None
    return dialect.title + header.getvalue().removesuffix("\r\n") + dialect.line_end + rows


def write_table(
    path: FilePath, table: Table, added: Sequence[pl.Series], inputs: Iterable[FilePath], labels: Collection[str] = ()
) -> None:
    """Parquet or text, by the name's ending. Text keeps the separator and encoding that it came in."""
    suffix = Path(path).suffix.lower()
    with replacing(path, inputs) as draft, open(draft, "wb") as file:
        if suffix == ".parquet":
            content = io.BytesIO()  # polars would turn a failed write into an error of its own.
            as_frame(table, added, labels).write_parquet(content)
            file.write(content.getbuffer())
            return
        dialect = table.dialect or TextFormat()
        if suffix == ".tsv":
            dialect = replace(dialect, separator="\t")
        elif suffix == ".csv" and (table.source or "").lower().endswith(".tsv"):
            dialect = replace(dialect, separator=",")
        file.write(encoded(as_text(table, added, dialect), dialect.encoding))


def _spelled(column: pl.Series, dialect: TextFormat) -> pl.Series:
    if column.dtype == pl.String:
        return column.replace({label: defused(label) for label in column.drop_nulls().unique()})
    return column.cast(pl.String).str.replace(".", dialect.decimal_mark or ".", literal=True)


def encoded(text: str, encoding: str) -> bytes:
    with suppress(UnicodeEncodeError):
        return text.encode(encoding)
    return text.encode("utf-8-sig")  # An action's name does not fit the table's code page.
