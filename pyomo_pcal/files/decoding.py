"""The one place where bytes become text."""

import codecs
import re

from ..errors import InputError, option, quote, warn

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


def codec_named(encoding: str) -> str:
    try:
        b"a".decode(encoding, "replace")
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{quote(encoding)} is no known encoding; try utf-8, cp1250, cp1251 or shift_jis") from None
    return codecs.lookup(encoding).name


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


def decode(
    data: bytes, source: str, wanted: str, encoding: str | None = None, offer_encoding: bool = False
) -> tuple[str, str]:
    """Any input's text, and the codec to write it back in. `wanted` names the formats that the reader takes.

    A byte-order mark outranks the `encoding` given. `offer_encoding` says that the user could give one.
    """
    if data.startswith(_ARCHIVES):
        raise InputError(f"{source}: is a workbook or an archive; save it as {wanted}")
    remedy = f"name its encoding with {option('encoding')}" if offer_encoding else "save it as UTF-8"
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
