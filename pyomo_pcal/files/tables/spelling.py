"""One text for a number, a date or a time, whichever program wrote it. Keys are hashed in it, so it never changes."""

from __future__ import annotations

import numpy as np

from .library import pl

_DAY, _CLOCK = r"\d{4}-\d\d-\d\d", r"\d\d:\d\d"
_DECIMAL = r"(?-u)^-?(?:0|[1-9]\d*)\.\d+$"  # With a leading zero it is an identifier.
_EXPONENT = r"(?-u)^-?\d(?:\.\d+)?(?:[eE][-+]\d{1,3}|e\d\d)$"  # As programs write it: 12E3 is an identifier.
_NUMBER = r"(?-u)^-?(?:(?:0|[1-9]\d{0,14})(?:\.\d*)?%?|\.\d+%?|(?i:inf|nan))$"  # 15 digits fit a float.
_NO_NUMBER = ["", "NA", "N/A", "#N/A", "<NA>", "null", "NULL"]


def standard(texts: pl.Series, decimal_mark: str | None = None) -> pl.Series:
    """Each text in its standard spelling, which depends on no other.

    >>> standard(pl.Series(["2.0000", "0.50", "1e-05", "007", "2024-01-31T00:00:00.000"])).to_list()
    ['2', '0.5', '0.00001', '007', '2024-01-31']
    """
    return _numbers(_moments(texts), decimal_mark)


def standard_names(spellings: pl.Series, decimal_mark: str | None = None) -> pl.Series:
    """The same for a column's distinct values, except that codes keep their digits."""
    return _moments(spellings) if are_codes(spellings) else standard(spellings, decimal_mark)


def are_codes(spellings: pl.Series) -> bool:
    """Whether a column tells two spellings of one fraction apart, as with the sections 1.1 and 1.10."""
    fractions = spellings.filter(spellings.str.contains(r"^\d+\.\d*[1-9]0*$"))
    return fractions.str.strip_chars_end("0").n_unique() < fractions.n_unique()


def typed(texts: pl.Series, decimal_mark: str | None) -> pl.Series:
    """A column of text as numbers, if every cell is a number or missing, and none can be an identifier or a code."""
    digits = _pointed(texts.str.strip_chars(), decimal_mark)
    digits = digits.set(digits.is_in(_NO_NUMBER).fill_null(False), None)
    given = digits.drop_nulls()
    if given.str.contains(r"^(?:0|-?[1-9]\d*)$").all():
        whole = digits.cast(pl.Int64, strict=False)
        return whole if len(given) and whole.null_count() == digits.null_count() else texts
    if given.str.contains(f"{_NUMBER}|{_EXPONENT}").all() and not are_codes(given):
        return digits.str.replace("%", "e-2", literal=True).cast(pl.Float64)
    return texts


def _pointed(texts: pl.Series, decimal_mark: str | None) -> pl.Series:
    """Beside decimal commas, the point in 2.000 stands between thousands, so the two marks change places."""
    return texts.str.replace_many([",", "."], [".", ","]) if decimal_mark == "," else texts


def _numbers(texts: pl.Series, decimal_mark: str | None) -> pl.Series:
    if not texts.str.contains(r"^-?\d+[.,eE]|^-0$").any():
        return texts
    is_exponent = texts.str.contains(_EXPONENT)
    if len(found := texts.filter(is_exponent).unique()):
        sizes = zip(found, found.cast(pl.Float64), strict=True)
        texts = texts.replace({text: np.format_float_positional(x, trim="-") for text, x in sizes if np.isfinite(x)})
    pointed = _pointed(texts, decimal_mark)
    short = pointed.str.strip_chars_end("0").str.strip_chars_end(".")
    return short.zip_with(pointed.str.contains(_DECIMAL), texts).replace("-0", "0")


def _moments(texts: pl.Series) -> pl.Series:
    if not texts.str.contains(_CLOCK).any():
        return texts
    texts = texts.str.replace(rf"^({_DAY})[T ]({_CLOCK})(:\d\d(?:\.\d+)?)? ?(?:Z|UTC)$", "$1 $2$3+00:00")
    texts = texts.str.replace(rf"^({_DAY})[T ]({_CLOCK})([-+][\d:]+)?$", "$1 $2:00$3")
    texts = texts.str.replace(rf"^({_DAY})T({_CLOCK})", "$1 $2")
    zoned = texts.str.to_datetime("%Y-%m-%d %H:%M:%S%.f%#z", time_unit="us", time_zone="UTC", strict=False)
    texts = zoned.dt.strftime("%Y-%m-%d %H:%M:%S%.6f+00:00").fill_null(texts)
    texts = texts.str.replace(rf"^((?:{_DAY} )?{_CLOCK}:\d\d)(?:(\.\d*[1-9])0*|\.0+)(\+00:00)?$", "$1$2$3")
    return texts.str.replace(rf"^({_DAY}) 00:00:00$", "$1")
