"""polars and scipy, imported on first use, so that every public name exists without the `tables` extra."""

from typing import TYPE_CHECKING, Any

from ...errors import require_extra


class _Late:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Tools that inspect a module must not set off the import.
            raise AttributeError(name)
        return getattr(require_extra(self._module, "tables"), name)


if TYPE_CHECKING:
    import polars as pl
    from scipy import optimize, special
else:
    pl = _Late("polars")
    optimize, special = _Late("scipy.optimize"), _Late("scipy.special")

__all__ = ["optimize", "pl", "special"]
