"""The one validated configuration: a solver and its options per problem class, the gap and the time limit."""

import math
from collections.abc import Mapping
from typing import Any

from pyomo.common.config import ConfigDict, ConfigValue

from ..errors import InputError, quote, suggest

CLASSES = ("lp", "nlp", "milp")
FORMAT = 1


def _solver(value: Any) -> Any:
    if not isinstance(value, str) and not hasattr(value, "solve"):
        raise ValueError("a solver's name, or a Pyomo solver object")
    return value if isinstance(value, str | Held) else Held(value)


def _options(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or any(isinstance(item, Mapping | list) for item in value.values()):
        raise ValueError("a table of the solver's options and their values")
    return {str(key): item for key, item in value.items()}


def _positive(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not value > 0:
        raise ValueError("a number above 0")
    return float(value)


def _gap(value: Any) -> float:
    if math.isinf(_positive(value)):
        raise ValueError("finite")
    return float(value)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("true or false")
    return value


def _format(value: Any) -> int:
    if value != FORMAT:
        raise ValueError(f"{FORMAT}, the only format that this version reads")
    return FORMAT


class Held:
    """Keeps a solver object as it is, where a ConfigValue might call or copy it."""

    def __init__(self, solver: Any) -> None:
        self.object = solver
        self.solve = solver.solve


_CHOICE = {"solver": _solver, "options": _options}
_GENERAL = _CHOICE | {"gap": _gap, "time_limit": _positive, "tee": _switch, "format": _format}


def make_config(settings: Mapping[str, Any] | None = None, **overrides: Any) -> Any:
    """A ConfigDict from nested settings, as a TOML file holds them, and from overrides that are not None.

    Afterwards each class has its own `solver` and `options`. Options stay with the solver that they were
    written for: naming another solver at a higher precedence leaves them behind.
    """
    config = _declared(_GENERAL)
    for kind in CLASSES:
        config.declare(kind, _declared(_CHOICE))
    _fill(config, settings.value() if isinstance(settings, ConfigDict) else settings or {}, "")
    inherited = config.solver, config.options
    config.solver = config.options = None
    _fill(config, overrides, "")
    for kind in CLASSES:
        solver = None
        options: dict[str, Any] = {}
        for named, given in (inherited, (config[kind].solver, config[kind].options), (config.solver, config.options)):
            if named is not None:
                solver, options = named, (options if solver in (None, named) else {})
            options = options | (given or {})
        config[kind].solver = solver
        config[kind].options = options
    config.solver = config.options = None
    return config


def _declared(domains: Mapping[str, Any]) -> Any:
    config = ConfigDict()
    for key, domain in domains.items():
        config.declare(key, ConfigValue(default=None, domain=domain))
    return config


def _fill(config: Any, settings: Any, prefix: str) -> None:
    if not isinstance(settings, Mapping):
        raise InputError(f"{prefix.rstrip('.') or 'the configuration'} must be a table of settings")
    for key, value in settings.items():
        if key not in list(config):
            raise InputError(f"unknown setting {quote(prefix + str(key))}{suggest(key, list(config))}")
        if key in CLASSES:
            _fill(config[key], value, f"{key}.")
        elif value is not None:
            try:  # A ConfigDict's own message runs to several lines.
                config[key] = _GENERAL[key](value)
            except ValueError as expected:
                raise InputError(f"{prefix}{key} is {quote(value)}; it must be {expected}") from None
