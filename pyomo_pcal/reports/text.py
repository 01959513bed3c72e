"""A report is a list of sections. This renders one as plain text."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from ..errors import joined, printable, quote
from ..problem.numbers import short

_WIDEST_NAME = 60
Cells: TypeAlias = Sequence[object]


class Section(NamedTuple):
    """Each part may be left out. They appear in this order."""

    title: str = ""
    sentences: Sequence[str] = ()
    header: Cells = ()
    rows: Sequence[Cells] = ()
    notes: Sequence[str] = ()


def render(sections: Iterable[Section]) -> str:
    blocks = []
    for title, sentences, header, rows, notes in sections:
        lines = [*map(printable, [title, *sentences]), table(filter(None, [header, *rows]))]
        blocks.append("\n".join(filter(None, [*lines, *(f"  {printable(note)}" for note in notes)])))
    return "\n\n".join(filter(None, blocks))


def cell(value: object) -> str:
    """A number in six digits, or text that is safe to print."""
    if isinstance(value, float):
        return short(value)
    return "" if value is None else printable(value)


def tidy(number: float) -> float:
    """Round-off shown as the 0 or the 1 that it stands for."""
    return 0.0 if abs(number) < 1e-12 else rounded(number)


def rounded(figure: float) -> float:
    """Exactly 1 if it is that to six digits. `short` would show every digit, as only a probability needs."""
    return 1.0 if f"{figure:.6g}" == "1" else figure


def name(value: object) -> str:
    """A user's name for something, cut short if it would flood a table."""
    text = printable(value)
    return text if len(text) <= _WIDEST_NAME else text[: _WIDEST_NAME - 3] + "..."


def columns_read(columns: Mapping[str, str | list[str]] | None) -> list[str]:
    """A sentence that names the table's columns, unless all were arrays.

    >>> columns_read({"score": "p", "groups": ["age", "sex", "job"]})
    ["Columns: score 'p', groups 'age', 'sex' and 'job'."]
    """
    listed = {role: [own] if isinstance(own, str) else own for role, own in (columns or {}).items()}
    parts = [f"{role} {joined(list(map(quote, names)))}" for role, names in listed.items()]
    return [f"Columns: {', '.join(parts)}."] if parts else []


def table(rows: Iterable[Cells], indent: str = "  ") -> str:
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


def norm_name(norm: float, *, typeset: bool = False) -> str:
    """In ASCII for a terminal or a file, or `typeset` for a picture."""
    letter, infinity = ("ℓ", "∞") if typeset else ("l", "-infinity")
    return letter + f"{norm:g}".replace("inf", infinity)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
