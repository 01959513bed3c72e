"""Turn the tokens of a Param's values into numbers or names."""

import math
import re
from contextlib import suppress
from typing import Any

from ...problem.numbers import parse_number
from .schema import Kind
from .tokens import name_of, text_of

_DIGITS = re.compile(r"[-+0-9.eE]*")
_FLAGS = {"true": True, "false": False}


def values_of(tokens: list[str], kind: Kind) -> list[Any]:
    """One value for each token; None for a token that should be a number and is not."""
    # float() alone would take nan and 1_000, and round 1e999 to infinity.
    if kind == "float" and _DIGITS.fullmatch("".join(tokens)):
        with suppress(ValueError):
            numbers = list(map(float, tokens))
            if math.isfinite(sum(numbers)):
                return numbers
    meaning = {token: _value(token, kind) for token in set(tokens)}
    return [meaning[token] for token in tokens]


def _value(token: str, kind: Kind) -> Any:
    if kind == "flag" and token.lower() in _FLAGS:
        return _FLAGS[token.lower()]
    if kind != "float":
        name = name_of(token)
        if kind == "name" or not isinstance(name, str):
            return name
    try:
        return parse_number(text_of(token))
    except ValueError:
        return None
