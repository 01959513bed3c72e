"""Every use of Pyomo's private attributes. Each has a fallback, should a later Pyomo drop the attribute."""

from contextlib import suppress
from typing import Any


def declared_width(indexed_set: Any) -> int | None:
    """How many parts the members of an indexed Set have, before it is constructed; None if that is unknown."""
    with suppress(AttributeError):
        return indexed_set._init_dimen(None, None)  # type: ignore[no-any-return]
    return None


def declared_members(abstract_set: Any) -> tuple[Any, ...] | None:
    """The members that a Set's declaration fixes; None if they are left to the data, or made from another Set."""
    with suppress(AttributeError, RuntimeError):
        if abstract_set._init_values.constant():
            return tuple(abstract_set._init_values(None, None))
    return None


def has_initializer(abstract_component: Any) -> bool:
    """Whether a Set or Param has `initialize`. If in doubt it has, and Pyomo reports missing data itself."""
    attribute = "_rule" if abstract_component.ctype.__name__ == "Param" else "_init_values"
    return getattr(abstract_component, attribute, True) is not None


def overwrite(immutable_param: Any, values: dict[Any, float]) -> None:
    """Replace a Param's values, which is safe while no expression has used them. Otherwise they stay as given."""
    getattr(immutable_param, "_data", {}).update(values)


def last_log(solver: Any) -> str:
    """What an executable printed in its last solve, or nothing."""
    return getattr(solver, "_log", None) or ""


def options_in(solver: Any, text: str) -> dict[str, Any]:
    """`key=value key=value` as Pyomo's solvers read it, or else split at the spaces."""
    with suppress(AttributeError):
        return dict(solver._options_string_to_dict(text))
    return dict(pair.split("=", 1) for pair in text.split())


def label_by_symbols(results: Any, point: Any, symbols: Any) -> None:
    """Let `load_from` find a point's components. A Pyomo that ignores this looks them up by the same names."""
    point._cuid, results._smap = False, symbols


def external_function(call: Any) -> Any:
    """The ExternalFunction that an expression calls, or None."""
    return getattr(call, "_fcn", None)
