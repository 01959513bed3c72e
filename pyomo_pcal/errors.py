"""What can go wrong, and the helpers that keep messages short and safe to print."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from importlib import import_module
from itertools import islice
from typing import Any

_LONGEST_QUOTE = 40
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
in_command = ContextVar("in_command", default=False)


class InputError(ValueError):
    """Bad data or a bad request. The command exits with status 2.

    `field` and `key` name the Set or Param at fault and the entry in it, so that a reader can add the line.
    """

    def __init__(self, message: str, field: str | None = None, key: object = None) -> None:
        super().__init__(message)
        self.field = field
        self.key = key


class SolveError(RuntimeError):
    """A solver failed on a valid request. The command exits with status 1."""


class PcalWarning(UserWarning):
    """The result stands, but something about it or about the input deserves a look."""


def warn(message: str) -> None:
    if (messages := _collected.get()) is not None:
        messages.append(message)
    else:
        warnings.warn(message, PcalWarning, stacklevel=3)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather our warnings instead of raising them. Unlike `warnings.catch_warnings`, it is safe in threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def printable(text: object) -> str:
    """Users' text with its control characters escaped, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def quote(text: object) -> str:
    """One token of users' text, for a message."""
    token = str(text)
    return f"'{printable(token[:_LONGEST_QUOTE])}{'...' if len(token) > _LONGEST_QUOTE else ''}'"


def option(keyword: str) -> str:
    """An option as the reader of a message writes it: the command's flag, or else Python's keyword.

    >>> option("drop_missing")
    'drop_missing='
    """
    return f"--{'group' if keyword == 'groups' else keyword.replace('_', '-')}" if in_command.get() else f"{keyword}="


def suggest(word: object, known: Iterable[object]) -> str:
    """The end of a message about a misspelling, or nothing when no known name is near.

    >>> suggest("budgte", ["norm", "budget"])
    "; did you mean 'budget'?"
    """
    # difflib is quadratic in a name's length and linear in their number.
    names = {str(name).lower()[:200]: name for name in islice(known, 5000)}
    nearest = get_close_matches(str(word).lower()[:200], names, n=1)
    return f"; did you mean {quote(names[nearest[0]])}?" if nearest else ""


def joined(words: Sequence[str]) -> str:
    """A list in a sentence: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def require_extra(module: str, extra: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{module.partition('.')[0]} is not installed; in the project's folder, run: pip install '.[{extra}]'"
        ) from None
