"""From a name or an object to a solver that is known to work, before any real work starts."""

from collections.abc import Mapping
from typing import Any

from pyomo.common.log import LoggingIntercept
from pyomo.environ import ConcreteModel, Constraint, Integers, Objective, SolverFactory, Var

from ..errors import InputError, printable, quote, suggest
from . import ipopt
from .base import SOLVER_LOCK, Solver
from .config import Held
from .highs import HighsSolver, checked_options

HOW_TO_INSTALL = {
    "highs": "pip install highspy",
    "ipopt": ipopt.HOW_TO_INSTALL,
    "glpk": "on Debian or Ubuntu: apt-get install glpk-utils; with conda: conda install -c conda-forge glpk",
    "cbc": "on Debian or Ubuntu: apt-get install coinor-cbc; with conda: conda install -c conda-forge coincbc",
}
_BRIDGE_NAMES = ("ipopt", "cyipopt", "pcal_ipopt")


def check_name(name: str) -> None:
    known = [*HOW_TO_INSTALL, *_BRIDGE_NAMES, *(n for n in SolverFactory if not n.startswith(("_", "pcal_")))]
    if name.lower() not in known and name not in known:
        raise InputError(f"unknown solver {quote(name)}{suggest(name, known) or '; see pyomo-pcal solvers'}")


def make_solver(given: str | Held, options: Mapping[str, Any], tee: bool = False) -> Solver:
    if isinstance(given, Held):
        backend = given.object
        name = getattr(backend, "name", None) or type(backend).__name__
    else:
        check_name(given)
        name = given if given in SolverFactory else given.lower()
        if name == "highs":
            return HighsSolver(options, tee)
        if name in _BRIDGE_NAMES:
            return ipopt.IpoptSolver(options, tee)
        with LoggingIntercept(module="pyomo"):
            backend = SolverFactory(name)
    solver = _wrap(str(name), backend, checked_options(options) if "highs" in str(name).lower() else options)
    with SOLVER_LOCK, LoggingIntercept(module="pyomo"):
        _try_out(solver, options)
    solver.tee = tee
    return solver


def _wrap(name: str, backend: Any, options: Mapping[str, Any]) -> Solver:
    from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase

    from .contrib_interface import ContribSolver
    from .legacy_interface import LegacySolver

    if isinstance(backend, SolverBase) and not isinstance(backend, LegacySolverWrapper):
        return ContribSolver(name, backend, options, False)
    return LegacySolver(name, backend, options, False)


def _try_out(solver: Any, options: Mapping[str, Any]) -> None:
    """Learn from tiny problems whether the solver runs, what it can solve, and the sign of its duals."""
    name = quote(solver.name)
    try:
        available = bool(solver.backend.available())
    except Exception:  # Interfaces raise errors of their own for a missing solver.
        available = False
    if not available:
        advice = HOW_TO_INSTALL.get(solver.name, "pyomo-pcal solvers lists those that are")
        raise InputError(f"solver {name} is not installed; {advice}")

    dual = _trial(solver, lambda x: 2 * x, 1.5)
    log = getattr(solver, "log", "").splitlines()
    complaints = [line for line in log if any(word in line for word in _COMPLAINTS)]
    if options and (complaints or dual is None):
        said = f": {printable(complaints[0].strip()[:100])}" if complaints else ""
        raise InputError(f"solver {name} does not run with the options {', '.join(map(quote, options))}{said}")
    if not dual:
        fault = "cannot solve a trial LP" if dual is None else "returns no duals, which the proof needs"
        raise InputError(f"solver {name} {fault}; use highs")
    solver.dual_sign = 1.0 if dual < 0 else -1.0
    if solver.name not in ("glpk", "cbc"):
        solver.integer = _trial(solver, lambda x: 2 * x, 1, within=Integers) is not None
        solver.nonlinear = bool(_trial(solver, lambda x: 2 * x**2.5, 1.5**0.4))


# CBC carries on after an option that it does not understand.
_COMPLAINTS = (
    "No match for",
    "Multiple matches",
    "Short match",
    "illegal",
    "valid range",
    "Possible options",
    "Invalid",
)


def _trial(solver: Solver, body: Any, optimum: float, **domain: Any) -> float | None:
    """The dual of body(x) ≤ 3 when minimising −x, which is negative; None unless the solver finds the optimum."""
    model = ConcreteModel()
    model.x = Var(bounds=(0, 10), initialize=1, **domain)
    model.row = Constraint(expr=body(model.x) <= 3)
    model.objective = Objective(expr=-model.x)
    try:
        outcome = solver.solve(model)
    except Exception:  # Each interface has its own way to refuse a model.
        return None
    solved = outcome.has_point and abs(model.x.value - optimum) < 1e-4
    return outcome.duals.get(model.row, 0.0) if solved else None
