"""Numbers as people type them, and as we print them."""

import math
import re

_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_NUMBER = re.compile(rf"([-+]?(?:{_DECIMAL}|inf|infinity))(?:/({_DECIMAL}))?")
_PLAIN = str.maketrans(dict.fromkeys("−‐‑‒–—﹣－", "-") | {"∞": "inf", "⁄": "/"})


def parse_number(value: object) -> float:
    """A number, a fraction or infinity in any spelling. NaN and truth values raise ValueError.

    >>> parse_number("1/4"), parse_number("−Infinity"), parse_number(2)
    (0.25, -inf, 2.0)
    """
    try:
        if isinstance(value, str):
            match = _NUMBER.fullmatch(value.strip().lower().translate(_PLAIN))
            number = float(match[1]) / float(match[2] or 1) if match else math.nan
            if math.isinf(number) and match and "inf" not in match[1]:
                number = math.nan  # 1e999 is a slip, not a spelling of infinity.
        else:
            number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ArithmeticError):
        number = math.nan
    if math.isnan(number):
        raise ValueError("not a number")
    return number


def short(number: float) -> str:
    """Six digits, or all of them where six would pass a number off as exactly 1.

    >>> short(2 / 3), short(1 - 1e-12), short(-0.0)
    ('0.666667', '0.999999999999', '0')
    """
    text = f"{number + 0.0:.6g}"
    return f"{number:.15g}" if text == "1" else text


def distinct_labels(points: list[float]) -> list[str]:
    """Six digits where those tell all the points apart, and otherwise every digit."""
    labels = [f"{point:.6g}" for point in points]
    return labels if len(set(labels)) == len(points) else list(map(repr, points))
