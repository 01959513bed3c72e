"""Step through one statement's tokens, and explain what is wrong with them."""

from bisect import bisect_left
from itertools import groupby

from ...errors import InputError, option, suggest
from .records import Rows
from .schema import Declaration, Schema
from .tokens import BRACKETS, COMMANDS, MARKS, Source, cited, text_of

# Pyomo lets `set`, `param` and `table` be names; any other command among data means a lost semicolon.
_BREAKS = MARKS | frozenset(COMMANDS[3:])


class Cursor:
    """Walks through one statement."""

    def __init__(self, source: Source, start: int, end: int, schema: Schema) -> None:
        self.source = source
        self.start = start
        self.at = start + 1
        self.end = end
        self.schema = schema
        self._breaks = [at for at in range(self.at, end) if source.tokens[at] in _BREAKS] + [end]

    def peek(self, ahead: int = 0) -> str:
        return self.source.tokens[self.at + ahead] if self.at + ahead < self.end else ";"

    def skip(self, token: str) -> bool:
        found = self.peek() == token
        self.at += found
        return found

    def expect(self, token: str) -> None:
        if not self.skip(token):
            raise self.unexpected(f"'{token}'")

    def word(self, what: str) -> str:
        token = self.peek()
        if token in MARKS or token == ";":
            raise self.unexpected(what)
        self.at += 1
        return token

    def words(self) -> range:
        """The positions from here to the next punctuation."""
        start = self.at
        self.at = self._breaks[bisect_left(self._breaks, self.at)]
        return range(start, self.at)

    def labels(self) -> list[str]:
        """The names over a table's columns, up to and including the `:=`."""
        labels = []
        while not self.skip(":="):
            if not self.skip(","):
                labels.append(self.word("':='"))
        return labels

    def bracketed(self) -> list[str]:
        """What is between a pair of brackets of any kind."""
        if self.peek() not in BRACKETS:
            raise self.unexpected("a bracket")
        closing = BRACKETS[self.peek()]
        parts = []
        self.at += 1
        while not self.skip(closing):
            if not self.skip(","):
                parts.append("*" if self.skip("*") else self.word(f"'{closing}'"))
        return parts

    def rows(self, width: int, layout: str) -> Rows:
        """Whole rows, from here to the next punctuation."""
        places = self.words()
        if self.peek() not in (";", ":", "(tr)", "(", "[") or self._lost_semicolon() is not None:
            raise self.unexpected("a name or a number")
        if len(places) % width:
            raise self._ragged(places, width, layout)
        return Rows(self.source, places.start, places.stop, width)

    def declaration(self, token: str, is_set: bool | None) -> Declaration:
        """What a name in this statement stands for; `is_set` is None where either kind will do."""
        name = text_of(token)
        noun = {True: "set", False: "parameter", None: "name"}[is_set]
        at = self.source.find([token], self.start, self.end)
        if name not in self.schema:
            hint = (
                suggest(name, self.schema) or f"; if an extension declares it, pass that file with {option('extend')}"
            )
            raise self.source.error(at, f"unknown {noun} {cited(token)}{hint}")
        if is_set is not None and (self.schema[name].kind == "set") != is_set:
            raise self.source.error(at, f"{name} is a {'parameter' if is_set else 'set'}, not a {noun}")
        return self.schema[name]

    def error(self, message: str) -> InputError:
        """Blame the statement as a whole."""
        return self.source.error(self.start, message)

    def unexpected(self, wanted: str) -> InputError:
        if (lost := self._lost_semicolon()) is not None:
            word = self.source.tokens[lost]
            return self.source.error(lost - 1, f"a ';' is missing before '{word}'; if that is a name, quote it")
        if self.peek() == ",":
            return self.source.error(
                self.at, "a comma before a digit; write decimals with a point, and put a space between entries"
            )
        return self.source.error(self.at, f"expected {wanted}, not {cited(self.peek())}")

    def _lost_semicolon(self) -> int | None:
        """Where another statement starts, if one does just before the cursor."""
        tokens = self.source.tokens
        if self.peek() in COMMANDS[3:]:
            return self.at
        # The longest openings are `param p default 0 :=`, and `set S[`; any other bracket starts a template.
        reach = {":": 4, ":=": 4, "(tr)": 4, "[": 2}.get(self.peek(), 0)
        for at in range(max(self.at - reach, self.start + 1), self.at):
            if tokens[at] in COMMANDS and self.source.find([":="], self.at, self.end) < self.end:
                return at
        return None

    def _ragged(self, places: range, width: int, layout: str) -> InputError:
        """Blame the first line that does not hold whole rows."""
        lines = (list(run) for _, run in groupby(places, self.source.lines.__getitem__))
        line = next(line for line in lines if len(line) % width)
        row = line if len(line) < 2 * width - 1 else line[len(line) - len(line) % width :]
        count = f"{len(row)} entr{'y' if len(row) == 1 else 'ies'}"
        first = cited(self.source.tokens[row[0]])
        return self.source.error(row[0], f"the row {first} has {count}, not {width} ({layout})")
