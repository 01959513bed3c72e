"""Read a configuration from a TOML file."""

import sys
from typing import Any

from ..errors import InputError, printable
from ..solvers.config import make_config
from .atomic import FilePath
from .text import read_text


def read_config(path: FilePath) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    text = read_text(path)
    try:
        settings = tomllib.loads(text)
        make_config(settings)
    except (tomllib.TOMLDecodeError, InputError, RecursionError) as error:
        raise InputError(f"{printable(path)}: {printable(error)}") from None
    return settings
