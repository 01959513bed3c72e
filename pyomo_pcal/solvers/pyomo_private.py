"""Every use of Pyomo's private attributes. Each has a fallback, should a later Pyomo drop the attribute."""

from collections.abc import Callable
from contextlib import suppress
from types import FunctionType
from typing import Any

from pyomo.core.base.initializer import InitializerBase
from pyomo.core.base.param import ParamData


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


def overwrite(param: Any, values: dict[Any, float]) -> None:
    """Replace a Param's values, which is safe while no expression has used them. Otherwise they stay as given."""
    if param.mutable or not param.is_indexed():
        for key, value in values.items():
            ParamData.set_value(param[key] if param.is_indexed() else param, value)
    else:
        getattr(param, "_data", {}).update(values)


def data_in(portal: Any) -> list[dict[str, Any]]:
    """For each of a DataPortal's namespaces, the entries by component. A change to them changes the portal."""
    return list(getattr(portal, "_data", {}).values())


def defaults_in(portal: Any) -> dict[str, Any]:
    """The defaults that a DataPortal has read, by Param. A change to them changes the portal."""
    return getattr(portal, "_default", {})


def wrap_rules(component: Any, wrap: Callable[[Any], Any]) -> None:
    """Replace each function that a constructed component was built with by `wrap(function)`."""
    for name, held in list(vars(component).items()):
        if name in ("_rule", "_validate") and isinstance(held, FunctionType):  # Some are held without an initializer.
            setattr(component, name, wrap(held))
        elif name == "_anonymous_sets":
            for index_set in held or ():
                wrap_rules(index_set, wrap)
        elif isinstance(held, InitializerBase):
            _wrap_in_initializer(held, wrap)


def _wrap_in_initializer(initializer: Any, wrap: Callable[[Any], Any]) -> None:
    slots = [slot for base in type(initializer).__mro__ for slot in getattr(base, "__slots__", ())]
    for slot in slots:
        held = getattr(initializer, slot, None)
        if slot == "_fcn" and isinstance(held, FunctionType):
            initializer._fcn = wrap(held)
        elif isinstance(held, InitializerBase):
            _wrap_in_initializer(held, wrap)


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
    point._cuid = False
    results._smap = symbols


def external_function(call: Any) -> Any:
    """The ExternalFunction that an expression calls, or None."""
    return getattr(call, "_fcn", None)
