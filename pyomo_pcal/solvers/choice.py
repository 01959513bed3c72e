"""From a name or an object to a solver that is known to work, before any real work starts."""

from collections.abc import Mapping
from typing import Any

from pyomo.environ import ConcreteModel, Constraint, Expression, Integers, Objective, SolverFactory, Var

from ..errors import InputError, printable, quote, suggest
from . import ipopt
from .base import Solver
from .config import Held
from .dialects import dialect_of
from .highs import HighsSolver, checked_options
from .interface import InterfacedSolver, tidily

HOW_TO_INSTALL = {
    "highs": "pip install highspy",
    "ipopt": ipopt.HOW_TO_INSTALL,
    "glpk": "on Debian or Ubuntu: apt-get install glpk-utils; with conda: conda install -c conda-forge glpk",
    "cbc": "on Debian or Ubuntu: apt-get install coinor-cbc; with conda: conda install -c conda-forge coincbc",
    "gurobi": "pip install gurobipy",
    "cplex": "pip install cplex",
    "xpress": "pip install xpress",
    "scip": "pip install pyscipopt",
}
# To Pyomo these names mean executables, which the pip packages lack.
_FROM_PIP = {"cplex": "cplex_direct", "scip": "scip_direct"}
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
        backend = _backend(name)
    with tidily():
        if not _is_available(backend):
            advice = HOW_TO_INSTALL.get(dialect_of(backend).family, "pyomo-pcal solvers lists those that are")
            raise InputError(f"solver {quote(name)} is not installed; {advice}")
        solver = _wrap(str(name), backend, options)
        _try_out(solver)
    solver.tee = tee
    return solver


def _backend(name: str) -> Any:
    with tidily():
        backend = SolverFactory(name)
        if name in _FROM_PIP and not _is_available(backend):
            return SolverFactory(_FROM_PIP[name])
    return backend


def _is_available(backend: Any) -> bool:
    try:
        return bool(backend.available())
    except Exception:  # Interfaces raise errors of their own for a missing solver.
        return False


def _wrap(name: str, backend: Any, options: Mapping[str, Any]) -> InterfacedSolver:
    from pyomo.contrib.solver.common.base import SolverBase

    from .contrib_interface import ContribSolver
    from .legacy_interface import LegacySolver

    options = checked_options(options) if dialect_of(backend).family == "highs" else options
    return (ContribSolver if isinstance(backend, SolverBase) else LegacySolver)(name, backend, options)


def _try_out(solver: InterfacedSolver) -> None:
    """Learn from tiny problems whether the solver runs, what it can solve, and the sign of its duals."""
    name = quote(solver.name)
    options = solver.options
    family = solver.dialect.family
    dual, message = _trial(solver, lambda x: 2 * x, 1.5)
    complaints = [line for line in solver.log.splitlines() if any(word in line for word in _COMPLAINTS)]
    said = printable(complaints[0].strip()[:100] if complaints else message)
    if options and (complaints or dual is None):
        raise InputError(f"solver {name} does not run with the options {', '.join(map(quote, options))}: {said}")
    if not dual:
        other = family if family not in ("", solver.name) else "another"
        raise InputError(f"solver {name} cannot solve a trial LP with its duals; use {other}. It says: {said}")
    solver.dual_sign = 1.0 if dual < 0 else -1.0
    if family:  # All of these take a MILP, and take cones as a sequence of LPs.
        solver.integer = True
    else:
        solver.integer = _trial(solver, lambda x: 2 * x, 1, within=Integers)[0] is not None
        solver.nonlinear = bool(_trial(solver, lambda x: 2 * x**2.5, 1.5**0.4)[0])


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


def _trial(solver: Solver, body: Any, optimum: float, **domain: Any) -> tuple[float | None, str]:
    """The dual of body(x) ≤ 3 when minimising −x, or None if the optimum is missed; and what the solver said."""
    model = ConcreteModel()
    model.x = Var(bounds=(0, 10), initialize=1, **domain)
    model.body = Expression([0], initialize=body(model.x))  # Our models have these, and not every interface reads them.
    model.row = Constraint(expr=model.body[0] <= 3)
    model.objective = Objective(expr=-model.x)
    outcome = solver.solve(model)
    solved = outcome.has_point and abs(model.x.value - optimum) < 1e-4
    return outcome.duals.get(model.row, 0.0) if solved else None, outcome.message or outcome.stop
