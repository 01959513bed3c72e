"""polars and scipy, imported on first use, so that every public name exists without the `tables` extra.

A forked process lacks its parent's threads, and polars would wait for them for ever. So arrays of numbers and labels
are read without polars, and any use of it in such a process is refused.
"""

import os
import sys
from typing import TYPE_CHECKING, Any

from ...errors import InputError, require_extra

_first_user: int | None = None
"""The process that first used polars."""


def check_not_forked() -> None:
    if _first_user not in (None, os.getpid()):
        raise InputError(
            "this process was forked from one that had used polars, which would hang here; pass NumPy arrays or pandas "
            "frames with numbers as numbers, or start the process with 'spawn' in place of 'fork'"
        )


def is_polars(value: object, *kinds: str) -> bool:
    """Whether it is of one of these classes of polars. To ask is no use of polars."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(value, tuple(getattr(polars, kind) for kind in kinds))


class _Late:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        global _first_user
        if name.startswith("_"):  # Tools that inspect a module must not set off the import.
            raise AttributeError(name)
        if self._module == "polars":
            check_not_forked()
            _first_user = os.getpid()
        return getattr(require_extra(self._module, "tables"), name)


if TYPE_CHECKING:
    import polars as pl
    from scipy import optimize, special
else:
    pl = _Late("polars")
    optimize, special = _Late("scipy.optimize"), _Late("scipy.special")

__all__ = ["check_not_forked", "is_polars", "optimize", "pl", "special"]
