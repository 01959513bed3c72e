"""A file's statements in order, with those of the files that it includes or loads."""

import os
from collections.abc import Iterator
from pathlib import Path

from ...errors import suggest
from .columns import load_statement, require_file, table_statement
from .cursor import Cursor
from .records import Statement
from .schema import Schema
from .statements import param_statement, set_statement
from .tokens import COMMANDS, cited, text_of, tokenize

MAX_INCLUDE_DEPTH = 50
_PARSERS = {"set": set_statement, "param": param_statement, "table": table_statement}
_REFUSED = {
    "namespace": "namespaces are not supported; give each scenario a file of its own, and include what they share",
    "store": "an instance file cannot write files; remove the store statement",
}


class Commands:
    """Reads statements, and keeps the list of every file that they came from."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.files: list[Path] = []
        self._included: set[str] = set()
        self._open: list[str] = []

    def read(self, path: Path) -> Iterator[Statement]:
        source = tokenize(path)
        self.files.append(path)
        self._open.append(os.path.realpath(path))
        ended = False
        for start, end in source.spans():
            if ended:
                raise source.error(start, "there is more after 'end;'; move it up or remove it")
            ended = source.tokens[start] == "end"
            cursor = Cursor(source, start, end, self.schema)
            yield from self._statements(source.tokens[start], cursor)
            cursor.expect(";")
        self._open.pop()

    def _statements(self, command: str, cursor: Cursor) -> Iterator[Statement]:
        if command in _PARSERS:
            yield from _PARSERS[command](cursor)
        elif command == "include":
            yield from self._include(cursor)
        elif command == "load":
            path = _named_file(cursor)
            yield from load_statement(cursor, path)
            self.files.append(path)
        elif command not in ("data", "end"):
            hint = suggest(command, COMMANDS) or "; a .dat file holds statements such as 'set' and 'param'"
            raise cursor.error(_REFUSED.get(command, f"unknown command {cited(command)}{hint}"))

    def _include(self, cursor: Cursor) -> Iterator[Statement]:
        name = cited(cursor.peek())
        path = _named_file(cursor)
        require_file(cursor, path)
        real = os.path.realpath(path)
        if real in self._open:
            raise cursor.error(f"{name} includes itself, directly or through a cycle of files")
        if real in self._included:
            raise cursor.error(f"{name} is included twice")
        if len(self._open) > MAX_INCLUDE_DEPTH:
            raise cursor.error(f"includes are nested more than {MAX_INCLUDE_DEPTH} deep")
        self._included.add(real)
        yield from self.read(path)


def _named_file(cursor: Cursor) -> Path:
    return cursor.source.path.parent / text_of(cursor.word("a file's name"))
