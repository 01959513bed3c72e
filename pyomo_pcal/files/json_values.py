"""The one JSON encoder. In strict JSON, infinities are the strings "inf" and "-inf", and NaN is null."""

import json
import math
from collections.abc import Mapping
from typing import Any

from ..errors import InputError, quote


def strict(value: object) -> Any:
    """The same data in types that strict JSON has, with every key as text."""
    if isinstance(value, float):
        if math.isfinite(value):
            return float(value)
        return None if math.isnan(value) else str(value)
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    return list(map(strict, value)) if isinstance(value, list | tuple) else strict(_plain(value))


def dumps(value: object) -> str:
    """Strict JSON, indented, in ASCII alone, so that no name can drive a terminal."""
    return json.dumps(strict(value), indent=1, allow_nan=False)


def _plain(value: object) -> object:
    if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):  # A long double stays one.
        return listed
    if isinstance(value, set | frozenset | range):
        return list(value)
    raise InputError(f"a file cannot hold {quote(value)}; use text, numbers, lists and dicts")


# Strict only if its argument is: an .npz header must tell an extension's infinity from the text "inf".
one_line = json.JSONEncoder(default=_plain).encode
