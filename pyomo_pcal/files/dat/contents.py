"""The Sets and Params that a file gives: every key checked, every entry given once, every line known."""

from collections.abc import Collection, Iterable, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

from ...errors import InputError, quote, suggest
from ..text import shown
from .commands import Commands
from .records import ParamStatement, SetStatement, Statement, described
from .schema import Axis, Declaration, Schema
from .tokens import Source, cited, name_of, quoted, text_of
from .values import values_of


class Contents:
    """`data` is in Pyomo's form, {name: {key: value}}, with the key None for what has no index."""

    def __init__(self, path: Path, schema: Schema, open_sets: Collection[str] = ()) -> None:
        """Read a file. An index set of `open_sets`, or one that the schema lacks, need not be given."""
        self.path = path
        self.schema = schema
        self._open_sets = open_sets
        self.data: dict[str, dict[Any, Any]] = {}
        self.defaults: dict[str, Any] = {}
        # For each name, the keys (or members) that each statement gave, and their positions.
        self._given: dict[str, list[tuple[Statement, Sequence[Any], Sequence[int]]]] = {}
        self._lookups: dict[Axis, dict[Any, Any]] = {}
        commands = Commands(schema)
        statements = list(commands.read(path))
        self.files = commands.files
        # Plain sets go first, since keys are checked against them wherever they stand in the file.
        for statement in sorted(statements, key=lambda statement: bool(statement.declaration.axes)):
            if isinstance(statement, SetStatement):
                self._add_set(statement)
            elif isinstance(statement, ParamStatement):
                self._add_param(statement)

    def members(self, axis: Axis) -> Sequence[Any] | None:
        """An index set's members, where the file or the declaration gives them."""
        return self.data.get(axis.name, {}).get(None, axis.members)

    def place(self, name: str | None, key: object = None) -> str:
        """`file:line` of an entry, else of the statement that gives the name; else just the file."""
        given = self._given.get(name or "", [])
        for statement, keys, places in given:
            if key is not None and key in keys:
                return statement.source.place(places[keys.index(key)])
        statements = [statement for statement, _, _ in given]
        for statement in statements:
            if key is not None and isinstance(statement, ParamStatement) and statement.default is not None:
                return statement.source.place(statement.default)
        return statements[0].source.place(statements[0].at) if statements else shown(self.path)

    def _add_set(self, statement: SetStatement) -> None:
        declaration = statement.declaration
        source = statement.source
        if not declaration.takes(len(statement.subscript)):
            raise source.error(statement.at, f"{described(declaration)}, but here it has {len(statement.subscript)}")
        columns = [[_unwrapped(token)] for token in statement.subscript]
        (key,) = self._keys(statement, columns, [statement.at])
        label = _label(declaration, key)
        members = _members(statement)
        if len(set(members)) < len(members) and not statement.repeats:
            second = _first_repeat(members)
            raise source.error(statement.places[second], f"{label} names {_cited_key(members[second])} twice")
        entries = self.data.setdefault(declaration.name, {})
        # Each `param: EVENTS: ...` table gives the set again.
        if key in entries and set(entries[key]) != set(members):
            earlier = self.place(declaration.name, key)
            raise source.error(statement.at, f"{label} is given again with other members; the first is at {earlier}")
        entries[key] = list(dict.fromkeys(members))
        keys, places = (members, statement.places) if key is None else ([key], [statement.at])
        self._given.setdefault(declaration.name, []).append((statement, keys, places))

    def _add_param(self, statement: ParamStatement) -> None:
        declaration = statement.declaration
        source = statement.source
        name = statement.declaration.name
        places: Sequence[int] = statement.places
        keys = self._keys(statement, statement.keys, places) if places else []
        tokens = list(map(source.tokens.__getitem__, places))
        if "." in tokens:  # No entry here.
            present = [token != "." for token in tokens]
            keys, tokens, places = (list(compress(items, present)) for items in (keys, tokens, places))  # type: ignore[assignment]
        values = values_of(tokens, declaration.kind)
        if None in values:
            at = values.index(None)
            raise _not_a_number(source, places[at], _label(declaration, keys[at]))
        entries = self.data.setdefault(name, {})
        before = len(entries)
        entries.update(zip(keys, values, strict=True))
        self._given.setdefault(name, []).append((statement, keys, places))
        if len(entries) < before + len(keys):
            at = _first_repeat([*list(entries)[:before], *keys]) - before
            label = _label(declaration, keys[at])
            first = self.place(name, keys[at])
            raise source.error(places[at], f"{label} is given twice; the first is at {first}")
        if statement.default is not None:
            self._add_default(statement, statement.default)

    def _add_default(self, statement: Statement, at: int) -> None:
        declaration = statement.declaration
        source = statement.source
        (value,) = values_of([source.tokens[at]], declaration.kind)
        if value is None:
            raise _not_a_number(source, at, f"the default of {declaration.name}")
        if self.defaults.setdefault(declaration.name, value) != value:
            raise source.error(at, f"{declaration.name} is given two different defaults")
        for axis in declaration.axes:
            self._require(axis, statement, at)

    def _keys(self, statement: Statement, columns: list[list[str]], places: Sequence[int]) -> list[Any]:
        """The keys that columns of tokens stand for, each part a member of its index set."""
        if not columns:
            return [None] * len(places)
        if len(columns) != statement.declaration.dimension:  # It does not say which parts go with which set.
            return _joined([list(map(name_of, column)) for column in columns])
        parts: list[list[Any]] = []
        for axis in statement.declaration.axes:
            own = columns[len(parts) : len(parts) + (axis.width or 1)]
            self._require(axis, statement, places[0])
            parts += self._axis_keys(axis, own, statement, places)
        return _joined(parts)

    def _axis_keys(
        self, axis: Axis, columns: list[list[str]], statement: Statement, places: Sequence[int]
    ) -> list[list[Any]]:
        members = self.members(axis)
        if members is None:
            return [list(map(name_of, column)) for column in columns]
        if len(columns) > 1:
            parts = [list(map(name_of, column)) for column in columns]
            known = set(members)
            keys = _joined(parts)
            found: list[Any] = [key if key in known else None for key in keys]
        else:
            keys = columns[0]
            lookup = self._lookup(axis, members)
            meaning = {token: lookup.get(name_of(token), lookup.get(text_of(token))) for token in set(keys)}
            found = list(map(meaning.__getitem__, keys))
            parts = [found]
        if None in found:
            at = found.index(None)
            key = keys[at] if len(columns) > 1 else text_of(keys[at])
            message = f"{statement.declaration.name} names {_cited_key(key)}, which is not in {axis.name}"
            raise statement.source.error(places[at], message + suggest(key, members))
        return parts

    def _lookup(self, axis: Axis, members: Sequence[Any]) -> dict[Any, Any]:
        """Members by value and by text, so that a key need not be quoted just as its member was."""
        if axis not in self._lookups:
            self._lookups[axis] = {str(member): member for member in members} | {member: member for member in members}
        return self._lookups[axis]

    def _require(self, axis: Axis, statement: Statement, at: int) -> None:
        if self.members(axis) is None and axis.name in self.schema and axis.name not in self._open_sets:
            raise statement.source.error(
                at, f"{statement.declaration.name} is given, but the set {axis.name} is missing"
            )


def _members(statement: SetStatement) -> list[Any]:
    width = statement.declaration.width
    for member, at in zip(statement.members, statement.places, strict=True):
        if len(member) != (width or len(member) or 1):
            message = f"a member of {statement.declaration.name} has {len(member)} parts, not {width or 1}"
            raise statement.source.error(at, message)
    return [name_of(member[0]) if len(member) == 1 else tuple(map(name_of, member)) for member in statement.members]


def _unwrapped(token: str) -> str:
    """Pyomo takes the quotes off a subscript twice, so `S['"007"']` is how it reaches the text 007."""
    inner = text_of(token)
    return quoted(inner[1:-1]) if len(inner) > 1 and inner[0] == inner[-1] == '"' and " " not in inner else token


def _joined(parts: list[list[Any]]) -> list[Any]:
    return parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))


def _first_repeat(items: Iterable[Any]) -> int:
    first: dict[Any, int] = {}
    return next(at for at, item in enumerate(items) if first.setdefault(item, at) != at)


def _cited_key(key: Any) -> str:
    return quote(", ".join(map(str, key)) if isinstance(key, tuple) else key)


def _label(declaration: Declaration, key: Any) -> str:
    return declaration.name if key is None else f"{declaration.name}[{_cited_key(key)[1:-1]}]"


def _not_a_number(source: Source, at: int, label: str) -> InputError:
    token = source.tokens[at]
    hint = "; write a percentage as a fraction of 1" if token.endswith("%") else ""
    return source.error(at, f"{label} is {cited(token)}, which is not a number{hint}")
