"""What a statement says, whatever its layout: tokens for members, keys and values, with their positions."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .schema import Declaration
from .tokens import Source, cited


@dataclass
class Statement:
    declaration: Declaration
    source: Source
    at: int


@dataclass
class SetStatement(Statement):
    subscript: Sequence[str] = ()
    members: list[Sequence[str]] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    """Each member's position in the source."""
    repeats: bool = False
    """Whether a member may come again, as it does down a column of a `table`."""


@dataclass
class ParamStatement(Statement):
    keys: list[list[str]] = field(default_factory=list)
    """One column of tokens for each part of the key."""
    places: "array[int]" = field(default_factory=lambda: array("q"))
    """Each value's position in the source."""
    default: int | None = None

    def add(self, keys: Sequence[list[str]], places: range) -> None:
        if not self.declaration.takes(len(keys)) or (self.places and len(keys) != len(self.keys)):
            raise self.source.error(places.start, f"{described(self.declaration)}, but here a key has {len(keys)}")
        if not self.places:
            self.keys = [[] for _ in keys]
        for column, more in zip(self.keys, keys, strict=True):
            column += more
        self.places.extend(places)


class Rows(NamedTuple):
    """Tokens [start, end) of a source, `width` to a row."""

    source: Source
    start: int
    end: int
    width: int

    def places(self, column: int) -> range:
        return range(self.start + column, self.end, self.width)

    def column(self, column: int) -> list[str]:
        return self.source.tokens[self.start + column : self.end : self.width]

    def as_set(self, declaration: Declaration, columns: Sequence[int]) -> SetStatement:
        if not columns:
            raise self.source.error(self.start - 1, f"no column holds the members of {declaration.name}")
        members: list[Sequence[str]] = list(zip(*map(self.column, columns), strict=True))
        return SetStatement(declaration, self.source, self.start - 1, (), members, list(self.places(0)))

    def as_param(self, declaration: Declaration, keys: Sequence[int], value: int) -> ParamStatement:
        statement = ParamStatement(declaration, self.source, self.start - 1)
        statement.add([self.column(key) for key in keys], self.places(value))
        return statement

    def add_matrix(self, statement: ParamStatement, labels: Sequence[str], template: Sequence[str], flip: bool) -> None:
        """A row's first token and a column's label fill the template's two stars."""
        names = self.column(0)
        for column, label in enumerate(labels, 1):
            keys = [names, [label] * len(names)]
            statement.add(filled(template, keys[::-1] if flip else keys, len(names)), self.places(column))

    def as_ticked_set(self, declaration: Declaration, labels: Sequence[str]) -> SetStatement:
        """A matrix of + and -. Pyomo puts the column's label first."""
        statement = SetStatement(declaration, self.source, self.start - 1)
        tokens = self.source.tokens
        for row in self.places(0):
            for at, label in enumerate(labels, row + 1):
                if tokens[at] not in ("+", "-"):
                    raise self.source.error(at, f"{declaration.name} holds {cited(tokens[at])}; expected + or -")
                if tokens[at] == "+":
                    statement.members.append((label, tokens[row]))
                    statement.places.append(at)
        return statement


def described(declaration: Declaration) -> str:
    if not declaration.axes:
        return f"{declaration.name} has no index"
    parts = f"{declaration.dimension} parts" if declaration.dimension > 1 else "1 part"
    return f"a key of {declaration.name} has {parts} ({', '.join(axis.name for axis in declaration.axes)})"


def filled(template: Sequence[str], columns: Sequence[list[str]], count: int) -> list[list[str]]:
    """Key columns: the given ones at the template's stars, and its fixed parts repeated."""
    given = iter(columns)
    return [next(given) if part == "*" else [part] * count for part in template]
