"""The one place where bytes become text."""

import codecs
import hashlib
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, Protocol

from ..errors import InputError, option, printable, quote, warn
from .atomic import FilePath

MAX_TEXT_BYTES = 500_000_000
_SAMPLE = 4096
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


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


def detect_encoding(data: bytes) -> str:
    """The codec for a file's bytes: what its mark says, else UTF-32 or UTF-16, UTF-8, or Windows-1252.

    >>> [detect_encoding("café".encode(codec)) for codec in ("utf-8", "utf-16", "utf-16-be", "cp1252")]
    ['utf-8', 'utf-16', 'utf-16-be', 'cp1252']
    """
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits, spaces and punctuation leave zero bytes at fixed places in the wide encodings.
    head = data[:_SAMPLE]
    zeros = [head[offset::4].count(0) / max(len(head[offset::4]), 1) for offset in range(4)]
    if zeros[3] == 1 and zeros[2] > 0.5 > zeros[0]:
        return "utf-32-le"
    if zeros[0] == 1 and zeros[1] > 0.5 > zeros[3]:
        return "utf-32-be"
    lead = (zeros[1] + zeros[3] - zeros[0] - zeros[2]) / 2
    if abs(lead) > 0.2:
        return "utf-16-le" if lead > 0 else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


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


def checksum(path: FilePath) -> str:
    """The SHA-256 of an input's bytes, in hexadecimal."""
    digest = hashlib.sha256()
    with opened(path) as file:
        while piece := file.read(2**20):
            digest.update(piece)
    return digest.hexdigest()


def read_limited(file: Readable, source: str) -> bytes:
    """The rest of a stream, which may have no end. Text comes back in UTF-8."""
    data = io.BytesIO()
    while piece := file.read(2**20):
        data.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
        _check_size(data.tell(), source)
    return data.getvalue()


def codec_named(encoding: str) -> str:
    try:
        "".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{quote(encoding)} is no known encoding; try utf-8, cp1250, cp1251 or shift_jis") from None
    return codecs.lookup(encoding).name


def read_text(path: FilePath) -> str:
    """A text file's content, without its byte-order mark, with `\\n` for every line end."""
    text, _ = decode(_read_bytes(path), shown(path), "plain text, in UTF-8")
    if "\0" in text:
        raise InputError(f"{shown(path)}: is not a text file; save it as plain text, in UTF-8")
    # A line end that was translated twice is \r\r\n.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def decode(
    data: bytes, source: str, wanted: str, encoding: str | None = None, offer_encoding: bool = False
) -> tuple[str, str]:
    """Any input's text, and the codec to write it back in. `wanted` names the formats that the reader takes.

    A byte-order mark outranks the `encoding` given. `offer_encoding` says that the user could give one.
    """
    if data.startswith(_ARCHIVES):
        raise InputError(f"{source}: is a workbook or an archive; save it as {wanted}")
    remedy = f"give {option('encoding')}" if offer_encoding else "save it as UTF-8"
    given = None if data.startswith(tuple(_MARKS)) else encoding
    if (encoding := given or detect_encoding(data)) != "cp1252" or given:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{source}:{line}: holds bytes that are not text in {encoding}; {remedy}") from None
    elif b"\0" in data:
        raise InputError(f"{source}: is not a text file; save it as {wanted}")
    else:
        text, encoding = _decode_legacy(data, source, remedy)
    return text.rstrip("\x1a"), encoding  # DOS tools end a file with Ctrl-Z.


def _decode_legacy(data: bytes, source: str, remedy: str) -> tuple[str, str]:
    """Windows-1252, but for the lines that are UTF-8: one pasted line must not garble the others."""
    marked = data.decode(errors="replace")
    first = marked.count("\n", 0, marked.index("\ufffd")) + 1
    warn(f"{source}:{first}: is not UTF-8, so it is read as Windows-1252; {remedy} if a name looks wrong")
    stray, unusual = marked.count("\ufffd"), len(marked) - len(marked.encode("ascii", "ignore"))
    if stray == unusual:
        return data.decode(legacy := _code_page(data)), legacy
    mostly_utf8 = unusual >= 2 * stray

    def decoded(line: bytes) -> str:
        try:
            text = line.decode()
            if not mostly_utf8:  # A line of another code page can be UTF-8 by chance, but hardly with Western letters.
                text.encode("cp1252")
            return text
        except UnicodeError:
            return line.decode(_code_page(line))

    return "".join(map(decoded, data.splitlines(keepends=True))), "utf-8" if mostly_utf8 else _code_page(data)


def _code_page(data: bytes) -> str:
    """Windows-1252 lacks five bytes; Latin-1 loses none."""
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"


def _read_bytes(path: FilePath) -> bytes:
    with opened(path) as file:
        _check_size(os.fstat(file.fileno()).st_size, shown(path))
        return read_limited(file, shown(path))


def _check_size(size: int, source: str) -> None:
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"{source}: is larger than the limit of {MAX_TEXT_BYTES // 10**6} MB for a text file or a pipe"
        )
