"""Open an input, and read it within the limit on size."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, Protocol

from ..errors import InputError, printable
from .atomic import FilePath
from .decoding import decode

MAX_TEXT_BYTES = 500_000_000


class Readable(Protocol):
    """An open file, of text or of bytes."""

    def read(self, size: int, /) -> Any: ...


class Piped(os.PathLike[str]):
    """A pipe's path, or "-" for standard input. What it gave is kept, so that it can be opened again like a file."""

    def __init__(self, path: str) -> None:
        self._path = path

    def __fspath__(self) -> str:
        return "/dev/stdin" if self._path == "-" else self._path

    def __str__(self) -> str:
        return "standard input" if self._path == "-" else self._path

    @cached_property
    def content(self) -> bytes:
        if self._path == "-":
            return read_limited(getattr(sys.stdin, "buffer", sys.stdin or io.BytesIO()), str(self))
        with open(self._path, "rb") as file:
            return read_limited(file, shown(self))


def shown(path: FilePath) -> str:
    """A path, for a message."""
    return printable(path if isinstance(path, Piped) else os.fspath(path))


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    if "\0" in os.fspath(path) or not os.fspath(path):
        raise InputError(f"'{shown(path)}' is not a file's name")
    return Path(path)


@contextmanager
def opened(path: FilePath) -> Iterator[BinaryIO]:
    """Open an input, turning the system's complaints into an InputError."""
    if os.path.isdir(as_path(path)):
        raise InputError(f"{shown(path)}: is a folder; name a file")
    try:
        with io.BytesIO(path.content) if isinstance(path, Piped) else open(path, "rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{shown(path)}: no such file") from None
    except OSError as error:
        raise InputError(f"{shown(path)}: cannot be read: {error.strerror or error}") from None


def read_limited(file: Readable, source: str) -> bytes:
    """The rest of a stream, which may have no end. Text comes back in UTF-8."""
    data = io.BytesIO()
    while piece := file.read(2**20):
        data.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
        _check_size(data.tell(), source)
    return data.getvalue()


def read_text(path: FilePath) -> str:
    """A text file's content, without its byte-order mark, with `\\n` for every line end."""
    text, _ = decode(_read_bytes(path), shown(path), "plain text, in UTF-8")
    if "\0" in text:
        raise InputError(f"{shown(path)}: is not a text file; save it as plain text, in UTF-8")
    # A line end that was translated twice is \r\r\n.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def _read_bytes(path: FilePath) -> bytes:
    with opened(path) as file:
        _check_size(os.fstat(file.fileno()).st_size, shown(path))
        return read_limited(file, shown(path))


def _check_size(size: int, source: str) -> None:
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"{source}: is larger than the limit of {MAX_TEXT_BYTES // 10**6} MB for a text file or a pipe"
        )
