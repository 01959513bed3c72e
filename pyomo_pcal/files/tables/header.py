"""Find the line that names the columns, and the separator."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from .table import plain_name

HEAD_LINES = 200
_SEPARATORS = ",;\t| "
_COMMENT = re.compile(r"\s*(?:#+|%+|//)[ \t]*")


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str]
    comment: str = ""
    """The mark before the names, which numpy.savetxt writes."""


def merit(names: Sequence[str], wanted: Collection[str]) -> tuple[int, int]:
    """How many of the wanted names a row shows, and how many words."""
    names = [plain_name(name) for name in names if name.strip()]
    words = sum(not re.fullmatch(r"[-+\d.,%e]+", name) for name in names)
    return len(set(map(plain_name, wanted)).intersection(names)), words


def find_header(lines: Sequence[str], wanted: Collection[str]) -> Header:
    """The line and separator that show most of the wanted names, then most names; of equals, the first."""

    def rank(header: Header) -> tuple[int, bool, bool, int]:
        found, words = merit(header.names, wanted)
        spaced, width = header.separator == " ", _width(header.names)
        # A comment or a sentence can mention the names too, but is hardly as wide as the rows.
        if found and (spaced or _COMMENT.match(lines[header.line])):
            row = _first_row(lines, header.line, header.separator)
            widths = (width, width + 1) if '"' in lines[header.line] else (width,)
            return found, _width(row) in widths or (len(row) in widths and not spaced), not spaced, words
        return found, bool(found), not spaced, words

    best = max((header for at in range(len(lines)) if lines[at].strip() for header in _readings(lines, at)), key=rank)
    if len(best.names) == 1:  # A comma in a lone column is a decimal comma.
        return best._replace(separator=";" if "," in "".join(lines[best.line :]) else ",")
    return best


def _readings(lines: Sequence[str], at: int) -> Iterator[Header]:
    if mark := _COMMENT.match(lines[at]):  # savetxt takes any text for a header, whatever separates the numbers.
        rows = {separator: _first_row(lines, at, separator) for separator in _SEPARATORS}
        for own in _SEPARATORS:
            names = cells([lines[at][mark.end() :].rstrip()], own)
            for separator in (own, *_SEPARATORS):
                if len(names) in (len(rows[separator]), _width(rows[separator])):
                    yield Header(at, separator, names, mark[0])
    yield from (Header(at, separator, cells(lines[at : at + 10], separator)) for separator in _SEPARATORS)


def _first_row(lines: Sequence[str], header: int, separator: str) -> list[str]:
    rows = (at for at in range(header + 1, len(lines)) if lines[at].strip() and not _COMMENT.match(lines[at]))
    first = next(rows, header + 1)
    return cells(lines[first : first + 10], separator)


def _width(row: Sequence[str]) -> int:
    """A separator at the end of the line adds no cell."""
    return len(row) - 1 if row and not row[-1].strip() else len(row)


def cells(lines: Sequence[str], separator: str) -> list[str]:
    """Those of the first row, which can span lines."""
    try:
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def without_comments(rows: bytes, header: Header) -> bytes:
    """Empty lines in their place. A line as wide as the table is a row, whatever it starts with."""

    def kept(line: re.Match[bytes]) -> bytes:
        is_row = header.separator != " " and len(cells([line[0].decode()], header.separator)) >= len(header.names) > 1
        return line[0] if is_row else b""

    return re.sub(rb"(?m)^" + re.escape(header.comment.strip().encode()) + rb"[^\r\n]*", kept, rows)


def has_row_names(header: Header, below: Sequence[str]) -> bool:
    """Whether each row starts with a name of its own that has no heading, as in R's tables."""
    lines = [line for line in below if line.strip()]
    try:
        rows = list(csv.reader(lines, delimiter=header.separator, skipinitialspace=True))
    except csv.Error:
        return False
    rows, width = rows[:-1] or rows, _width(header.names)  # The last may be cut short.
    if not rows or any(_width(row) > width + 1 or len(row) <= width for row in rows):
        return False
    names = {row[0] for row in rows}
    if len(names) < len(rows):
        return False
    if not any(row[width].strip() for row in rows):  # A separator at each line's end, or an empty last column.
        return lines[0].startswith(('"1" ', '"1"\t')) and len(header.names) == width
    if lines[0].startswith('"') and lines[0].count('"') < 2 * len(rows[0]):  # R quotes its names, but no number.
        return True
    # Otherwise the extra cell could be the last one, or come of a decimal comma.
    unquoted_commas = header.separator == "," and not lines[0].startswith('"')
    return not unquoted_commas and not any(re.fullmatch(r"\d*[.,]\d+|.*%", name) for name in names)
