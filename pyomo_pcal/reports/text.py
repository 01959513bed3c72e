"""Plain-text tables for the terminal."""

import unicodedata
from collections.abc import Iterable, Sequence

from ..errors import printable
from ..problem.numbers import short

_WIDEST_NAME = 60


def cell(value: object) -> str:
    """A number in six digits, or text that is safe to print."""
    if isinstance(value, float):
        return short(value)
    return "" if value is None else printable(value)


def tidy(number: float) -> float:
    """Round-off shown as the 0 that it stands for."""
    return 0.0 if abs(number) < 1e-12 else number


def name(value: object) -> str:
    """A user's name for something, cut short if it would flood a table."""
    text = printable(value)
    return text if len(text) <= _WIDEST_NAME else text[: _WIDEST_NAME - 3] + "..."


def table(rows: Iterable[Sequence[object]], indent: str = "  ") -> str:
    """Rows in aligned columns. A header is just the first row."""
    cells = [[cell(value) for value in row] for row in rows]
    widths: dict[int, int] = {}
    for row in cells:
        for column, text in enumerate(row[:-1]):
            widths[column] = max(widths.get(column, 0), _width(text))
    lines = (
        "  ".join(text + " " * (widths.get(column, 0) - _width(text)) for column, text in enumerate(row))
        for row in cells
    )
    return "\n".join((indent + line).rstrip() for line in lines)


def norm_name(norm: float) -> str:
    return f"l{norm:g}" if norm != float("inf") else "l-infinity"


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
