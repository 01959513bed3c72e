"""What each solver calls its tolerances, its gaps and its time limit, through whichever of Pyomo's interfaces."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from . import highs


@dataclass(frozen=True)
class Dialect:
    family: str = ""
    """Empty for a solver that is not listed here."""
    defaults: tuple[tuple[str, Any], ...] = ()
    relative_gap: str = ""
    absolute_gap: str = ""
    time_limit: str = ""
    """Empty where every interface passes on Pyomo's own time limit."""

    def loosened(self) -> "Dialect":
        """With each of our tolerances 100 times as wide."""
        return replace(self, defaults=tuple((key, 100 * v if isinstance(v, float) else v) for key, v in self.defaults))

    def options(self, given: Mapping[str, Any], time_limit: float, gap: float | None) -> dict[str, Any]:
        """Ours and then the user's, which win, except that the shorter time limit does. `gap` is None for an LP."""
        ours = dict(self.defaults)
        theirs = {key.lower(): key for key in given}
        if gap is not None:
            ours[self.absolute_gap] = gap
            if "mipgap" not in theirs:  # Pyomo's own name for it in CPLEX and Xpress.
                ours[self.relative_gap] = 0.0
        options = {key: setting for key, setting in ours.items() if key and key.lower() not in theirs} | dict(given)
        if self.time_limit and math.isfinite(time_limit):
            key = theirs.get(self.time_limit.lower(), self.time_limit)
            options[key] = min(time_limit, float(options.get(key, math.inf)))
        return options


_DIALECTS = (
    Dialect("glpk"),
    Dialect(
        "cbc",
        (
            *(("primalTolerance", 1e-9), ("dualTolerance", 1e-8), ("integerTolerance", 1e-9), ("increment", 1e-9)),
            ("preprocess", "off"),  # CBC 2.10 crashes on a few of the models that it has preprocessed.
        ),
        "ratioGap",
        "allowableGap",
    ),
    Dialect("highs", tuple(highs.DEFAULTS.items()), "mip_rel_gap", "mip_abs_gap"),
    Dialect(
        "gurobi",
        (("FeasibilityTol", 1e-9), ("OptimalityTol", 1e-8), ("IntFeasTol", 1e-9)),
        "MIPGap",
        "MIPGapAbs",
        "TimeLimit",
    ),
    Dialect(
        "cplex",
        (
            ("simplex_tolerances_feasibility", 1e-9),
            ("simplex_tolerances_optimality", 1e-8),
            ("mip_tolerances_integrality", 1e-9),
        ),
        "mip_tolerances_mipgap",
        "mip_tolerances_absmipgap",
        "timelimit",
    ),
    Dialect(
        "xpress",
        # By default it skips whatever is less than 1e-4 better than its point, and leaves that out of its bound.
        (("feastol", 1e-9), ("optimalitytol", 1e-8), ("miptol", 1e-9), ("miprelcutoff", 0.0), ("mipaddcutoff", 0.0)),
        "miprelstop",
        "mipabsstop",
        "timelimit",
    ),
    Dialect("scip", (("numerics/feastol", 1e-9), ("numerics/dualfeastol", 1e-8)), "limits/gap", "limits/absgap"),
)


def dialect_of(backend: Any) -> Dialect:
    """By the classes of Pyomo's that the interface derives from, since many interfaces have no name."""
    classes = [kind.__name__.lower() for kind in type(backend).__mro__ if kind.__module__.startswith("pyomo.")]
    return next((d for d in _DIALECTS if any(name.startswith(d.family) for name in classes)), Dialect())
