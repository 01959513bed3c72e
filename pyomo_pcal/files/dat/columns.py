"""The `table` and `load` statements, which pick Sets and Params out of columns."""

import csv
import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...errors import InputError, suggest
from ..text import read_text, shown
from .cursor import Cursor
from .records import ParamStatement, Rows, Statement
from .schema import Declaration
from .tokens import Source, cited, is_quoted, name_of, quoted, text_of

_FORMATS = ("table", "param", "array", "transposed_array", "set", "set_array")


def table_statement(cursor: Cursor) -> Iterator[Statement]:
    """`table S={A} p(S) q(A) : A p q := ...`, or with `columns=3` and numbers for labels: `p(1)={2}`."""
    width, sets, params = _table_header(cursor)
    if cursor.skip(":"):
        labels = [text_of(label) for label in cursor.labels()]
    else:
        cursor.expect(":=")
        labels = [str(column + 1) for column in range(width or 1)]
    if not labels or width not in (None, len(labels)) or not (sets or params):
        raise cursor.error("a table needs a set or a parameter, and a label for each column")
    rows = cursor.rows(len(labels), "one for each column")

    def columns(names: Sequence[str]) -> list[int]:
        own = [name for token in names for name in sets.get(token, [token])]
        return [_column(cursor.source, cursor.start, labels, name) for name in own]

    for name in sets:
        members = rows.as_set(cursor.declaration(name, is_set=True), columns([name]))
        members.repeats = True
        yield members
    for position, (name, keys, value) in enumerate(params, len(labels) - len(params)):
        # Without a column of its own name, a parameter takes its turn among the last columns.
        by_position = not value and text_of(name) not in labels and position >= 0
        column = position if by_position else columns(value or [name])[0]
        yield rows.as_param(cursor.declaration(name, is_set=False), columns(keys), column)


def _table_header(cursor: Cursor) -> tuple[int | None, dict[str, list[str]], list[tuple[str, list[str], list[str]]]]:
    width = None
    sets = {}
    params = []
    while cursor.peek() not in (":", ":="):
        name = cursor.word("':='")
        if not cursor.skip("="):
            keys = cursor.bracketed() if cursor.peek() == "(" else []
            params.append((name, keys, cursor.bracketed() if cursor.skip("=") else []))
        elif name == "columns":
            count = name_of(cursor.word("the number of columns"))
            if not isinstance(count, int) or not 0 < count < 10**6:
                raise cursor.source.error(cursor.at - 1, "columns must be a whole number, at least 1")
            width = count
        else:
            sets[name] = cursor.bracketed()
    return width, sets, params


def load_statement(cursor: Cursor, path: Path) -> Iterator[Statement]:
    """What follows the file's name in `load f.csv [format=...] : [S=][A, B] p q=column`."""
    layout, kind = _load_options(cursor, path)
    require_file(cursor, path)
    index = None
    if cursor.peek(1) == "=" and cursor.peek(2) in ("[", "("):
        index = cursor.declaration(cursor.word("a set's name"), is_set=True)
        cursor.expect("=")
    keys = cursor.bracketed() if cursor.peek() in ("[", "(") else []
    targets: list[tuple[Declaration, str]] = []
    while cursor.peek() != ";" or not targets:
        name = cursor.word("a set or a parameter to load")
        is_set = layout.startswith("set") if layout else (False if index or keys or targets else None)
        targets.append((cursor.declaration(name, is_set), cursor.word("a column") if cursor.skip("=") else name))
    first = targets[0][0]
    if first.kind == "set" or layout.endswith("array"):
        if len(targets) > 1 or (index and first.kind == "set"):
            raise cursor.error("this form of load fills one set or parameter")
        yield _whole_file(_read_table(path, kind), first, layout)
    else:
        yield from _chosen_columns(_read_table(path, kind), index, keys, targets)


def require_file(cursor: Cursor, path: Path) -> None:
    """Refuse a statement whose second token names anything but an ordinary file."""
    if not os.path.isfile(path):
        name = cited(cursor.source.tokens[cursor.start + 1])
        raise cursor.error(f"there is no file {name}; paths are relative to this file's folder")


def _load_options(cursor: Cursor, path: Path) -> tuple[str, str]:
    options = {"format": "", "using": path.suffix[1:].lower()}
    while not cursor.skip(":"):
        option = cursor.word("':'")
        if option not in options:
            raise cursor.source.error(
                cursor.at - 1, f"load reads CSV and tab files only, and has no option {cited(option)}"
            )
        cursor.expect("=")
        options[option] = text_of(cursor.word("the option's value"))
    layout, kind = options.values()
    if kind not in ("csv", "tab"):
        raise cursor.error(
            "load reads .csv and .tab files only, never a database or a workbook; export the table as CSV"
        )
    if layout and layout not in _FORMATS:
        raise cursor.error(f"load's format must be one of {', '.join(_FORMATS)}")
    return layout, kind


def _whole_file(rows: Rows, target: Declaration, layout: str) -> Statement:
    labels = rows.source.tokens[1 : rows.width]
    if rows.start == rows.end:
        raise rows.source.error(0, "the table has no rows under its header")
    if layout == "set_array":
        return rows.as_ticked_set(target, labels)
    if target.kind == "set":
        return rows.as_set(target, range(rows.width))
    statement = ParamStatement(target, rows.source, 0)
    rows.add_matrix(statement, labels, ["*", "*"], flip=layout == "transposed_array")
    return statement


def _chosen_columns(
    rows: Rows, index: Declaration | None, keys: Sequence[str], targets: Sequence[tuple[Declaration, str]]
) -> Iterator[Statement]:
    if rows.end == 1 and len(targets) == 1 and not keys:  # A lone value needs no header.
        yield rows._replace(start=0).as_param(targets[0][0], [], 0)
        return
    labels = [text_of(label) for label in rows.source.tokens[: rows.width]]
    columns = [_column(rows.source, 0, labels, key) for key in keys]
    if index:
        yield rows.as_set(index, columns)
    for target, label in targets:
        yield rows.as_param(target, columns, _column(rows.source, 0, labels, label))


def _column(source: Source, at: int, labels: list[str], token: str) -> int:
    label = text_of(token)
    if label not in labels:
        raise source.error(at, f"no column is called {cited(token)}{suggest(label, labels)}")
    if labels.count(label) > 1:
        raise source.error(at, f"two columns are called {cited(token)}")
    return labels.index(label)


def _read_table(path: Path, kind: str) -> Rows:
    """The rows under the header. The header's cells are the source's first tokens."""
    source = Source(path, [])
    width = 0
    for line, cells in _split(path, kind):
        if not any(cells):
            continue
        width = width or len(cells)
        if len(cells) != width:
            may_be_split = kind == "tab" and len(cells) > width
            hint = "; a name may hold spaces only if tabs separate all the cells" if may_be_split else ""
            raise InputError(f"{shown(path)}:{line}: the row has {len(cells)} cells, but the header has {width}{hint}")
        source.tokens += map(_as_token, cells)
        source.lines += [line] * width
    if not width:
        raise InputError(f"{shown(path)}: is empty")
    return Rows(source, width, len(source.tokens), width)


def _split(path: Path, kind: str) -> Iterator[tuple[int, list[str]]]:
    text = read_text(path)
    if kind == "tab":
        yield from enumerate(_tab_rows(text.split("\n")), 1)
        return
    header = text.lstrip().partition("\n")[0]
    delimiter = next((mark for mark in ",;\t" if mark in header), ",")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"{shown(path)}:{reader.line_num}: is not valid CSV: {error}") from None


def _tab_rows(lines: list[str]) -> list[list[str]]:
    """Split at any white space, as by Pyomo. If that makes rows ragged, and tabs alone make no more so, at those."""
    by_spaces = [line.split() for line in lines]
    if not (ragged := _ragged_count(by_spaces)):
        return by_spaces
    by_tabs = [[cell.strip() for cell in line.split("\t") if cell.strip()] for line in lines]
    has_tabs = len(next(filter(None, by_tabs))) > 1
    return by_tabs if has_tabs and _ragged_count(by_tabs) <= ragged else by_spaces


def _ragged_count(rows: list[list[str]]) -> int:
    widths = [len(row) for row in rows if row]
    return sum(width != widths[0] for width in widths)


def _as_token(cell: str) -> str:
    """Only double quotes around a whole cell are quotes."""
    if not is_quoted(cell) or (len(cell) > 1 and cell[0] == cell[-1] == '"'):
        return cell
    return quoted(cell)
