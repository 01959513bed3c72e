"""Split a .dat file into tokens, and say what a token stands for.

A token is its own text, quotes included. Its line is worked out only when a message needs it.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...errors import InputError, quote
from ...problem.types import Name
from ..text import read_text, shown

BRACKETS = {"(": ")", "[": "]", "{": "}"}
MARKS = frozenset([*BRACKETS, *BRACKETS.values(), ":", ":=", "=", "*", ",", "(tr)"])
COMMANDS = ("set", "param", "table", "load", "include", "data", "end", "store", "namespace")

_QUOTES = ('"', "'", "“", "‘")
_NOT_WORD = r"\s\u200b\u2060\ufeff;:,()\[\]{}=*\"“#/"
# What matches nothing is skipped: spaces, and the commas that cannot be decimal commas.
_TOKEN = re.compile(
    rf"""
    \#[^\n]* | /\*.*?\*/
    | ( (?:[^{_NOT_WORD}'‘]|/(?!\*)) [^{_NOT_WORD}]* (?:/(?!\*)[^{_NOT_WORD}]*)*
      | "[^"]*(?:""[^"]*)*" | '[^']*(?:''[^']*)*' | “[^“”\n]*” | ‘[^‘’\n]*’
      | := | \(tr\) | [;:()\[\]{{}}=*"'“‘] | (?<=[0-9\s=]),(?=[0-9]) | /\*.*
      )
    """,
    re.VERBOSE | re.DOTALL,
)
_NUMERAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


@dataclass(eq=False)
class Source:
    """A file's tokens. A .dat file comes with the text to count their `lines` in; a table sets them itself."""

    path: Path
    tokens: list[str]
    text: str = ""

    @cached_property
    def lines(self) -> list[int]:
        lines = []
        line = 1
        counted = 0
        for match in _TOKEN.finditer(self.text):
            if match[1]:
                line += self.text.count("\n", counted, match.start())
                counted = match.start()
                lines.append(line)
        return lines

    def place(self, at: int) -> str:
        return f"{shown(self.path)}:{self.lines[min(at, len(self.lines) - 1)]}"

    def error(self, at: int, message: str) -> InputError:
        return InputError(f"{self.place(at)}: {message}")

    def find(self, wanted: Iterable[str], start: int, end: int) -> int:
        """The position of the first wanted token in [start, end), or `end`."""
        for token in wanted:
            try:
                end = self.tokens.index(token, start, end)
            except ValueError:
                continue
        return end

    def spans(self) -> Iterator[tuple[int, int]]:
        """Where each statement starts, and where its semicolon is."""
        start = 0
        count = len(self.tokens)
        while start < count:
            end = self.find([";"], start, count)
            if end > start:
                yield start, end
            if end == count:
                raise self.error(end, "the last statement has no ';'; if the file was cut short, restore the rest")
            start = end + 1


def tokenize(path: Path) -> Source:
    text = read_text(path)
    source = Source(path, list(filter(None, _TOKEN.findall(text))), text)
    tokens = source.tokens
    if tokens and tokens[-1].startswith("/*"):
        raise source.error(len(tokens), "a comment opens with /* and never closes")
    lone = source.find((mark for mark in _QUOTES if mark in text), 0, len(tokens))
    if lone < len(tokens):
        # A forgotten quote pairs up with the next one, so the slip is where a quotation first runs over a line.
        slip = next((at for at in range(lone) if "\n" in tokens[at]), lone)
        raise source.error(slip, "a quotation mark opens and never closes")
    return source


def is_quoted(token: str) -> bool:
    return token.startswith(_QUOTES)


def text_of(token: str) -> str:
    """A token without its quotes."""
    return token[1:-1].replace(2 * token[0], token[0]) if is_quoted(token) else token


def quoted(text: str, mark: str = '"') -> str:
    """The token for exactly this text."""
    return mark + text.replace(mark, 2 * mark) + mark


def cited(token: str) -> str:
    """A token, for a message."""
    return quote(text_of(token))


def name_of(token: str) -> Name:
    """As in Pyomo, a bare numeral is a number and anything else is text.

    >>> [name_of(token) for token in ("007", "'007'", "1e3", "1.0", "a1")]
    [7, '007', 1000, 1.0, 'a1']
    """
    if not _NUMERAL.fullmatch(token):
        return text_of(token)
    number = float(token)
    if math.isinf(number) or len(token) > 400:
        return token
    if "." in token or not number.is_integer():
        return number
    return int(number if "e" in token.lower() else token)
