"""The keywords of a registered solver's `solve`. Each is honoured or refused, unless it cannot change the answer."""

import io
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, collected_warnings, quote, suggest, warn
from ..files.atomic import check_output, write_text
from ..problem import checks
from ..solvers.base import SOLVER_LOCK

_TIME_LIMITS = ("timelimit", "time_limit")  # in Pyomo's original interface, and in its newer one
_HONOURED = (
    "options",
    "solver_options",
    "options_string",
    *_TIME_LIMITS,
    "tee",
    "logfile",
    "suffixes",
    "load_solutions",
)
# These say how to write a model's file, of which there is none, or are hints. `pyomo solve` passes most of them.
_WITHOUT_EFFECT = ("keepfiles", "symbolic_solver_labels", "file_determinism", "report_timing", "warmstart")


@dataclass(frozen=True)
class Call:
    options: dict[str, Any]
    time_limit: float
    tee: bool
    logfile: Any
    asks_for_duals: bool
    load_solutions: bool

    @classmethod
    def of(cls, name: str, options: Mapping[str, Any], keywords: Mapping[str, Any]) -> "Call":
        unknown = [key for key in keywords if key not in (*_HONOURED, *_WITHOUT_EFFECT)]
        if unknown:
            advice = suggest(unknown[0], _HONOURED) or "; a solver's own settings go in options={...}"
            raise InputError(f"{name} has no keyword {quote(unknown[0])}{advice}")
        suffixes = keywords.get("suffixes") or ()
        others = {suffixes} - {"dual"} if isinstance(suffixes, str) else set(suffixes) - {"dual"}
        if others:
            raise InputError(f"{name} cannot fill the suffix {quote(min(others))}; it has only 'dual'")
        if keywords.get("logfile") is not None:
            check_output(keywords["logfile"])
        given = {key: option for key, option in options.items() if option is not None}
        limits = [source.get(key) for source in (given, keywords) for key in _TIME_LIMITS]
        seconds = [checks.number("the time limit", limit, 0, math.inf, "at least 0") for limit in filter(None, limits)]
        return cls(
            options={key: option for key, option in given.items() if key not in _TIME_LIMITS},
            time_limit=min(filter(None, seconds), default=math.inf),  # To Pyomo, 0 means no limit.
            tee=bool(keywords.get("tee")),
            logfile=keywords.get("logfile"),
            asks_for_duals=bool(suffixes),
            load_solutions=keywords.get("load_solutions", True),
        )

    @property
    def wants_log(self) -> bool:
        return self.tee or self.logfile is not None

    @contextmanager
    def logging(self) -> Iterator[None]:
        """Solvers log to standard error. With a `logfile` the log goes there, and with `tee` it is shown afterwards."""
        if self.logfile is None:
            yield
            return
        log = io.StringIO()
        try:
            with SOLVER_LOCK, collected_warnings() as messages, redirect_stderr(log):
                yield
        finally:
            write_text(self.logfile, log.getvalue())
            if self.tee:
                sys.stderr.write(log.getvalue())
        for message in messages:
            warn(message)
