"""Read a sheet of an .xlsx workbook. A formula gives the value that was saved with it."""

from __future__ import annotations

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any, NamedTuple

from ...errors import InputError, option, quote, require_extra, warn
from .archives import check_workbook
from .arrays import typed
from .delimited import table_mark
from .header import HEAD_LINES, merit
from .library import pl
from .table import ReadOptions, Table, TextFormat, check_cells, listing, plain_name

_MOST_ROWS = 1_048_576  # The format's own limit.
_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")  # ECMA-376, ST_Xstring: _x000D_ is a carriage return.


class _Header(NamedTuple):
    merit: tuple[int, int]
    row: int
    sheet: Any


def read_workbook(data: bytes, source: str, options: ReadOptions) -> Table:
    check_workbook(data, source)
    require_extra("openpyxl", "tables")
    warnings.filterwarnings("ignore", module=r"openpyxl\.")  # Of styles and the like, which saving would lose.
    try:
        book = _load(data)
        header = _choose(book.worksheets, source, options)
        place = source if len(book.worksheets) == 1 else f"{source}, sheet {quote(header.sheet.title)}"
        return _read_sheet(header, place, options.wanted)
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl has no error of its own for bad content.
        raise InputError(f"{source}: is a damaged workbook; save it again as .xlsx or CSV") from None


def _load(data: bytes) -> Any:
    """As `openpyxl.load_workbook`, which would undo the escape of an underscore and no other."""
    from openpyxl.cell.text import Text
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
    from openpyxl.xml.functions import iterparse

    class KeepingEscapes(ExcelReader):
        def read_strings(self) -> None:
            if (part := self.package.find(SHARED_STRINGS)) is None:
                return
            with self.archive.open(part.PartName[1:]) as strings:
                for _, node in iterparse(strings):
                    if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                        self.shared_strings.append(Text.from_tree(node).content)
                        node.clear()

    reader = KeepingEscapes(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.read()
    return reader.wb


def _rows(sheet: Any) -> Iterator[list[Any]]:
    for row in sheet.values:
        yield [_unescaped(cell) if isinstance(cell, str) and "_x" in cell else cell for cell in row]


def _unescaped(text: str) -> str:
    units = _ESCAPED.sub(lambda escape: chr(int(escape[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # A character can take two escapes.


def _choose(sheets: list[Any], source: str, options: ReadOptions) -> _Header:
    """The sheet asked for, or else the first visible one that shows most of the wanted names."""
    if options.sheet is not None:
        numbered = {str(at): sheet for at, sheet in enumerate(sheets, 1)}
        named = {plain_name(sheet.title): sheet for sheet in sheets} | {sheet.title: sheet for sheet in sheets}
        known, asked = numbered if isinstance(options.sheet, int) else numbered | named, str(options.sheet)
        if (sheet := known.get(asked) or known.get(plain_name(asked))) is None:
            titles = listing([sheet.title for sheet in sheets])
            raise InputError(f"{source}: has no sheet {quote(asked)}; the sheets, counted from 1, are {titles}")
        return _find_header(sheet, options.wanted)
    headers = [_find_header(sheet, options.wanted) for sheet in sheets]
    best = max(headers, key=lambda header: (header.merit[0], header.sheet.sheet_state == "visible"))
    rivals = [header.sheet.title for header in headers if header.merit[0] == best.merit[0] > 0]
    if len(rivals) > 1:
        warn(
            f"{source}: the sheets {listing(rivals)} have these columns; only {quote(best.sheet.title)} is read, "
            f"unless {option('sheet')} names another"
        )
    return best


def _find_header(sheet: Any, wanted: Collection[str]) -> _Header:
    sheet.reset_dimensions()  # Some programs state them wrongly, which would cut the table short.
    rows = islice(_rows(sheet), HEAD_LINES)
    merits = [merit([str(cell) for cell in row if cell is not None], wanted) for row in rows] or [(0, 0)]
    return _Header(max(merits), merits.index(max(merits)), sheet)


def _read_sheet(header: _Header, source: str, wanted: Collection[str]) -> Table:
    cells: defaultdict[int, dict[int, object]] = defaultdict(dict)  # By column and row; a sheet can be sparse.
    height = seen = 0
    for at, row in enumerate(islice(_rows(header.sheet), header.row, _MOST_ROWS)):
        for column, cell in enumerate(row):
            if cell is not None:
                cells[column][at], height = cell, at
        check_cells(max(seen := seen + len(row), height * len(cells)), source)
    if not cells:
        raise InputError(f"{source}: is empty")
    filled = [cells[column] for column in sorted(cells)]
    names = tuple(str(column.get(0, "")) for column in filled)
    columns = [typed([column.get(at) for at in range(1, height + 1)]) for column in filled]
    # Only numbers that were typed as text show the author's decimal mark.
    mark = table_mark(names, [column if column.dtype == pl.String else column.clear() for column in columns], wanted)
    return Table(names, columns, source, header.row + 2, TextFormat(";" if mark == "," else ",", mark))
