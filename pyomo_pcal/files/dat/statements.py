"""The `set` and `param` statements, in all their layouts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from .cursor import Cursor
from .records import ParamStatement, SetStatement, Statement, described, filled


def set_statement(cursor: Cursor) -> Iterator[Statement]:
    """`set S := a b`, `set S[i] := (a, 1) (b, *) 2 3`, or `set S : x y := a + -`."""
    declaration = cursor.declaration(cursor.word("a set's name"), is_set=True)
    subscript = cursor.bracketed() if cursor.peek() == "[" else []
    if cursor.skip(":"):
        labels = cursor.labels()
        rows = cursor.rows(len(labels) + 1, f"a name, then + or - for each column of {declaration.name}")
        statement = rows.as_ticked_set(declaration, labels)
    else:
        cursor.expect(":=")
        statement = SetStatement(declaration, cursor.source, cursor.start)
        _add_members(cursor, statement)
    statement.subscript = subscript
    yield statement


def _add_members(cursor: Cursor, statement: SetStatement) -> None:
    template = ["*"] * (statement.declaration.width or 1)
    waiting: list[int] = []
    while cursor.peek() != ";":
        at = cursor.at
        if cursor.peek() in ("(", "[") and not waiting:
            parts = cursor.bracketed()
            if "*" in parts:
                template = parts
            else:
                statement.members.append(parts)
                statement.places.append(at)
        elif not cursor.skip(","):
            waiting += cursor.words()
            if cursor.at == at:
                raise cursor.unexpected("a member")
            stars = template.count("*")
            complete = len(waiting) - len(waiting) % stars
            columns = [[cursor.source.tokens[at] for at in waiting[star:complete:stars]] for star in range(stars)]
            statement.members += zip(*filled(template, columns, complete // stars), strict=True)
            statement.places += waiting[:complete:stars]
            del waiting[:complete]
    if waiting:
        raise cursor.source.error(waiting[0], f"the last member of {statement.declaration.name} is incomplete")


def param_statement(cursor: Cursor) -> Iterator[Statement]:
    """`param p [default v]`, then lists and matrices, each under a template if wanted; or a `param:` table."""
    if cursor.skip(":"):
        yield from _param_table(cursor, None)
        return
    if cursor.peek() == "default" and cursor.peek(2) == ":" and cursor.peek(1) not in ("(tr)", ":", ":="):
        cursor.expect("default")
        default = cursor.at
        cursor.word("a default value")
        cursor.expect(":")
        yield from _param_table(cursor, default)
        return
    declaration = cursor.declaration(cursor.word("a parameter's name"), is_set=False)
    statement = ParamStatement(declaration, cursor.source, cursor.start)
    if cursor.skip("default"):
        statement.default = cursor.at
        cursor.word("a default value")
    if cursor.peek() not in (":", "(tr)", "[") and (statement.default is None or cursor.peek() != ";"):
        cursor.expect(":=")
    template = None
    while cursor.peek() != ";":
        if cursor.peek() in (":", "(tr)"):
            _add_matrix(cursor, statement, template or ["*", "*"])
        elif cursor.peek() in ("(", "["):
            template = cursor.bracketed()
            cursor.skip(":=")
        else:
            _add_list(cursor, statement, ["*"] * declaration.dimension if template is None else template)
    yield statement


def _add_list(cursor: Cursor, statement: ParamStatement, template: Sequence[str]) -> None:
    stars = template.count("*")
    name = statement.declaration.name
    if not statement.declaration.takes(len(template)):
        raise cursor.source.error(cursor.at, f"{described(statement.declaration)}, but here it has {len(template)}")
    rows = cursor.rows(stars + 1, f"{_a_key(stars)}, then its {name}")
    places = rows.places(stars)
    if not stars and len(places) > 1:
        raise cursor.source.error(places[1], f"{name} takes one value here, not {len(places)}")
    statement.add(filled(template, [rows.column(star) for star in range(stars)], len(places)), places)


def _a_key(parts: int) -> str:
    return f"a key of {parts} parts" if parts > 1 else "a key"


def _add_matrix(cursor: Cursor, statement: ParamStatement, template: Sequence[str]) -> None:
    flip = cursor.skip("(tr)")
    cursor.skip(":")
    if template.count("*") != 2:
        raise cursor.source.error(cursor.at, "a matrix needs a template with two stars")
    labels = cursor.labels()
    if not labels:
        raise cursor.source.error(cursor.at - 1, "a matrix needs its columns' names between ':' and ':='")
    rows = cursor.rows(len(labels) + 1, f"a name, then one value for each column of {statement.declaration.name}")
    rows.add_matrix(statement, labels, template, flip)


def _param_table(cursor: Cursor, default: int | None) -> Iterator[Statement]:
    """`param [default v]: [S:] p q := key 1 2 ...`. `default` is the position of v."""
    index = None
    if cursor.peek(1) == ":":
        index = cursor.declaration(cursor.word("a set's name"), is_set=True)
        cursor.expect(":")
    params = [cursor.declaration(label, is_set=False) for label in cursor.labels()]
    if not params:
        raise cursor.error("the table names no parameter before its ':='")
    parts = params[0].dimension
    layout = f"{_a_key(parts)}, then {', '.join(param.name for param in params)}"
    rows = cursor.rows(parts + len(params), layout)
    if index:
        yield rows.as_set(index, range(parts))
    for column, param in enumerate(params, parts):
        yield replace(rows.as_param(param, range(parts), column), default=default)
