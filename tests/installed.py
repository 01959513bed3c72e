"""The solvers that the suite in tests/solvers runs over. Those from pip take part only where they are installed."""

import warnings
from importlib.util import find_spec

import pyomo.environ as pyo
import pytest

# By package: the solver's name, and then Pyomo's other interfaces to it.
_FROM_PIP = {
    "gurobipy": ["gurobi", "gurobi_direct", "gurobi_persistent", "gurobi_persistent_v2", "appsi_gurobi"],
    "cplex": ["cplex", "cplex_persistent", "appsi_cplex"],
    "xpress": ["xpress", "xpress_persistent", "xpress_persistent_v2"],
    "pyscipopt": ["scip", "scip_persistent"],
}


def _runs(package):
    """Without our code, so that a fault of ours cannot hide its own tests. A package's trial licence can expire."""
    if not find_spec(package):
        return False
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 2))
    m.row, m.objective = pyo.Constraint(expr=m.x >= 1), pyo.Objective(expr=m.x)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return pyo.check_optimal_termination(pyo.SolverFactory(f"{_FROM_PIP[package][0]}_direct").solve(m))
    except Exception as error:
        warnings.warn(f"{package} is installed but does not run, so it is left out: {error}", stacklevel=1)
        return False


_PRESENT = [name for package in filter(_runs, _FROM_PIP) for name in _FROM_PIP[package] if name in pyo.SolverFactory]


def needing(solver, *values):
    return pytest.param(solver, *values, marks=pytest.mark.needs(solver))


LIMITED_IN_SIZE = [name for name in _PRESENT if not name.startswith("scip")]
BOUNDING_SOLVERS = ["highs", "appsi_highs", needing("glpk"), needing("cbc"), *_PRESENT]
"""Those that report a bound of their own on a MILP."""
MILP_SOLVERS = [*BOUNDING_SOLVERS, pytest.param("appsi_cbc", marks=pytest.mark.needs("cbc"))]
EVERY_SOLVER = [*MILP_SOLVERS, needing("ipopt")]
