"""One text for a number, a date or a time, whichever program wrote it. Keys are hashed in it, so it never changes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from .library import pl

_SPACES = "\t\n\v\f\r \x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_DAY, _CLOCK = r"\d{4}-\d\d-\d\d", r"\d\d:\d\d"
_HAS_CLOCK = re.compile(_CLOCK)
_IN_UTC = re.compile(rf"({_DAY})[T ]({_CLOCK})(:\d\d(?:\.\d+)?)? ?(?:Z|UTC)")
_WITHOUT_SECONDS = re.compile(rf"({_DAY})[T ]({_CLOCK})([-+][\d:]+)?")
_WITH_T = re.compile(rf"{_DAY}T{_CLOCK}")
_ZONED = re.compile(
    r"(\d{1,4})-(\d\d?)-(\d\d|\d(?!\d))\s*(\d\d?):(\d\d?):([0-5]?\d|60)(?:\.(\d+))?"
    r"\s*(?:[Zz]|([-+−])([01]\d|2[0-3])[:\s]*([0-5]\d)?)",
    re.ASCII,
)
_PADDED_SECONDS = re.compile(rf"((?:{_DAY} )?{_CLOCK}:\d\d)(?:(\.\d*[1-9])0*|\.0+)(\+00:00)?")
_MIDNIGHT = re.compile(rf"({_DAY}) 00:00:00")
_WHOLE = re.compile(r"(-?\d+)[.,]0")
_FRACTION = re.compile(r"\d+\.\d*[1-9]0*")
_DECIMAL = re.compile(r"-?(?:0|[1-9][0-9]*)\.[0-9]+")  # With a leading zero it is an identifier.
# As programs write it: 12E3 is an identifier.
_EXPONENT = re.compile(r"-?[0-9](?:\.[0-9]+)?(?:[eE][-+][0-9]{1,3}|e[0-9][0-9])")
_NUMBER = r"(?-u)^-?(?:(?:0|[1-9]\d{0,14})(?:\.\d*)?%?|\.\d+%?|(?i:inf|nan))$"  # 15 digits fit a float.
_NO_NUMBER = ["", "NA", "N/A", "#N/A", "<NA>", "null", "NULL"]
_LEFT_ALONE = re.compile(r"(?!(?i:true|false)$|-0$|-?\d[eE])[\w-]+", re.ASCII)  # Most keys; it only saves time.
_SWAPPED_MARKS = str.maketrans(",.", ".,")


def tidy(text: str | None) -> str | None:
    """The same however the table was stored: 1, 1.0 and " 1" are one label, as are TRUE and true. None if empty."""
    if text is None or _LEFT_ALONE.fullmatch(text):
        return text
    text = unicodedata.normalize("NFC", text).strip(_SPACES).strip("\0")
    if whole := _WHOLE.fullmatch(text):
        return whole[1]
    if text.casefold() in ("true", "false"):
        return text.casefold()
    return text or None


def standard(text: str, decimal_mark: str | None = None) -> str:
    """A tidy text in its standard spelling, which depends on no other.

    >>> [standard(text) for text in ["2.0000", "0.50", "1e-05", "007", "2024-01-31T00:00:00.000"]]
    ['2', '0.5', '0.00001', '007', '2024-01-31']
    """
    if ":" in text:
        return _moment(text)
    return _number(text, decimal_mark) if text[:1] in "-0123456789" else text


def standard_keys(texts: Iterable[str | None], decimal_mark: str | None) -> list[str | None]:
    """Any texts in their standard spelling. None for an empty one."""

    def spelt(text: str | None) -> str | None:
        text = tidy(text)
        return text and standard(text, decimal_mark)

    return [text if text and _LEFT_ALONE.fullmatch(text) else spelt(text) for text in texts]


def standard_names(spellings: Collection[str], decimal_mark: str | None = None) -> list[str]:
    """The standard spellings of a column's distinct values, except that codes keep their digits."""
    if are_codes(spellings):
        return list(map(_moment, spellings))
    return [standard(text, decimal_mark) for text in spellings]


def are_codes(spellings: Collection[str]) -> bool:
    """Whether a column tells two spellings of one fraction apart, as with the sections 1.1 and 1.10."""
    padded = {text for text in spellings if text.endswith("0") and _FRACTION.fullmatch(text)}
    short = {text.rstrip("0") for text in padded}
    return len(short) < len(padded) or not short.isdisjoint(spellings)


def typed(texts: pl.Series, decimal_mark: str | None) -> pl.Series:
    """A column of text as numbers, if every cell is a number or missing, and none can be an identifier or a code."""
    digits = texts.str.strip_chars()
    if decimal_mark == ",":
        digits = digits.str.replace_many([",", "."], [".", ","])
    digits = digits.set(digits.is_in(_NO_NUMBER).fill_null(False), None)
    given = digits.drop_nulls()
    if given.str.contains(r"^(?:0|-?[1-9]\d*)$").all():
        whole = digits.cast(pl.Int64, strict=False)
        return whole if len(given) and whole.null_count() == digits.null_count() else texts
    if given.str.contains(f"{_NUMBER}|^{_EXPONENT.pattern}$").all() and not are_codes(given.to_list()):
        return digits.str.replace("%", "e-2", literal=True).cast(pl.Float64)
    return texts


def _number(text: str, decimal_mark: str | None) -> str:
    if _EXPONENT.fullmatch(text) and np.isfinite(float(text)):
        text = np.format_float_positional(float(text), trim="-")
    # Beside decimal commas, the point in 2.000 stands between thousands, so the two marks change places.
    pointed = text.translate(_SWAPPED_MARKS) if decimal_mark == "," else text
    if _DECIMAL.fullmatch(pointed):
        text = pointed.rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def _moment(text: str) -> str:
    if not _HAS_CLOCK.search(text):
        return text
    if parts := _IN_UTC.fullmatch(text):
        text = f"{parts[1]} {parts[2]}{parts[3] or ''}+00:00"
    if parts := _WITHOUT_SECONDS.fullmatch(text):
        text = f"{parts[1]} {parts[2]}:00{parts[3] or ''}"
    if _WITH_T.match(text):
        text = text.replace("T", " ", 1)
    if parts := _ZONED.fullmatch(text):
        with suppress(ValueError, OverflowError):  # There is no such day.
            text = _in_utc(parts)
    if parts := _PADDED_SECONDS.fullmatch(text):
        text = "".join(parts.groups(""))
    return parts[1] if (parts := _MIDNIGHT.fullmatch(text)) else text


def _in_utc(parts: re.Match[str]) -> str:
    year, month, day, hour, minute, second = map(int, parts.groups()[:6])
    fraction, sign, hours, minutes = parts.groups("0")[6:]
    ahead = timedelta(hours=int(hours), minutes=int(minutes)) * (1 if sign == "+" else -1)
    seconds = timedelta(seconds=second, microseconds=int(fraction[:6].ljust(6, "0")))
    moment = datetime(year, month, day, hour, minute) + seconds - ahead
    return f"{moment.isoformat(' ', 'microseconds')}+00:00"
