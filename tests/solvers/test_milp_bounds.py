"""However a MILP solver stops, its bound is true."""

from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import assert_optimal, random_instance
from installed import BOUNDING_SOLVERS, MILP_SOLVERS

import pyomo_pcal as pcal
from pyomo_pcal.solvers.choice import make_solver
from pyomo_pcal.solvers.dialects import dialect_of
from pyomo_pcal.solvers.relaxation import relaxation_bound

LOOSE_GAP = {
    "highs": "mip_rel_gap",
    "glpk": "mipgap",
    "cbc": "ratioGap",
    "gurobi": "mipgap",
    "cplex": "mip_tolerances_mipgap",
    "xpress": "miprelstop",
    "scip": "limits/gap",
}
FEW_NODES = {
    "highs": {"mip_max_nodes": 5},
    "glpk": {"mipgap": 0.5},  # It has no limit on nodes.
    "cbc": {"maxNodes": 5},
    "gurobi": {"NodeLimit": 5},
    "cplex": {"mip_limits_nodes": 5},
    "xpress": {"maxnode": 5},
    "scip": {"limits/nodes": 5},
}


def own(table, solver):
    return next(entry for family, entry in table.items() if family in solver)


def market_split():
    """Hours of branching for any solver. A planted point misses no target, so the optimum is 10,000."""
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    weights = rng.integers(100, size=(7, 60))
    targets = weights @ rng.integers(2, size=60)
    m.x, m.miss = pyo.Var(range(60), within=pyo.Binary), pyo.Var(range(7), bounds=(0, 5000))
    m.split = pyo.Constraint(
        range(7), rule=lambda m, k: sum(int(w) * m.x[j] for j, w in enumerate(weights[k])) + m.miss[k] == targets[k]
    )
    m.objective = pyo.Objective(expr=10_000 - sum(m.miss.values()), sense=pyo.maximize)
    return m


@cache
def knapsack(solver="highs"):
    """An instance on which a gap of 20% stops this solver short of the best deterministic payoff, and that payoff."""
    instance = random_instance(2 if solver.startswith(("glpk", "xpress")) else 3, events=14)
    return instance, pcal.solve(instance, deterministic=True).payoff


@pytest.mark.parametrize("solver", BOUNDING_SOLVERS)
def test_our_gap_reaches_the_solver(solver):
    instance, best = knapsack(solver)
    solution = pcal.solve(instance, deterministic=True, solver=solver)
    assert_optimal(instance, solution)
    assert solution.payoff == pytest.approx(best, abs=1e-7)


@pytest.mark.filterwarnings("ignore:the gap is still")
@pytest.mark.parametrize("solver", MILP_SOLVERS)
def test_a_solver_that_stops_at_its_own_gap_proves_no_more(solver):
    instance, best = knapsack(solver)
    rough = pcal.solve(instance, deterministic=True, solver=solver, solver_options={own(LOOSE_GAP, solver): 0.2})
    assert best - 1e-9 <= rough.upper_bound <= pcal.solve(instance).upper_bound + 1e-7


@pytest.mark.needs("cbc")
def test_a_gap_that_an_option_leaves_is_put_down_to_it():
    with pytest.warns(pcal.PcalWarning, match="with the options given"):
        rough = pcal.solve(knapsack()[0], deterministic=True, solver="cbc", solver_options={"ratioGap": 0.2})
    assert rough.status == "approximate"


@pytest.mark.parametrize("solver", BOUNDING_SOLVERS)
def test_a_search_that_is_cut_short_keeps_its_point_and_a_true_bound(solver):
    m = market_split()
    outcome = make_solver(solver, own(FEW_NODES, solver)).solve(m)
    assert (outcome.stop, outcome.has_point) == ("failed", True)
    assert m.objective() < 10_000 - 0.5
    assert 10_000 - 1e-6 <= outcome.bound < 10_001


@pytest.mark.parametrize("solver", MILP_SOLVERS)
def test_the_time_limit_stops_a_search_that_would_take_hours(solver):
    outcome = make_solver(solver, {}).solve(market_split(), time_limit=0.3)
    assert outcome.stop == "time_limit"
    assert outcome.bound is None or outcome.bound >= 10_000 - 1e-6


def test_the_shorter_of_two_time_limits_holds():
    dialect = dialect_of(pyo.SolverFactory("gurobi_direct"))
    assert [dialect.options({"timelimit": "5"}, left, None)["timelimit"] for left in (2, 9)] == [2, 5]


class Boastful:
    """An interface that we do not know, and that gives its point's value as its bound."""

    def __init__(self):
        self.inner = pyo.SolverFactory("highs")
        self.available = self.inner.available

    def solve(self, model, **keywords):
        results = self.inner.solve(model, **keywords | {"options": {"mip_rel_gap": 0.2}})
        results.problem.lower_bound = results.problem.upper_bound
        return results


@pytest.mark.parametrize(
    "choice",
    [
        {"solver": Boastful()},
        {"solver": "highs", "solver_options": {"objective_bound": 1e9}},
        pytest.param({"solver": "appsi_cbc"}, marks=pytest.mark.needs("cbc")),
        pytest.param({"solver": "cbc", "solver_options": {"inc": 20}}, marks=pytest.mark.needs("cbc")),
    ],
)
def test_without_a_bound_to_believe_the_relaxation_gives_one(choice):
    instance, best = knapsack()
    with pytest.warns(pcal.PcalWarning, match="LP relaxation"):
        solution = pcal.solve(instance, deterministic=True, **choice)
    assert solution.status == "approximate"
    assert best < solution.upper_bound == pytest.approx(pcal.solve(instance).payoff, abs=1e-7)


@pytest.mark.needs("cbc")
def test_a_cutoff_that_no_point_meets_is_no_proof_of_infeasibility():
    m = market_split()
    m.objective.set_value(1 + sum(m.x.values()) + sum(m.miss.values()))
    m.objective.sense = pyo.minimize
    outcome = make_solver("cbc", {"cutoff": 0}).solve(m, time_limit=20)
    assert (outcome.stop, outcome.message) == ("failed", "no solution within its cutoff")


def test_the_relaxation_leaves_the_model_as_it_was():
    m = pyo.ConcreteModel()
    m.cap = pyo.Param(mutable=True, initialize=7)
    m.x, m.y = pyo.Var(within=pyo.Binary, initialize=1), pyo.Var(within=pyo.Integers, bounds=(0, m.cap), initialize=0)
    m.row, m.objective = pyo.Constraint(expr=m.x + 2 * m.y <= 2), pyo.Objective(expr=-m.x - m.y)
    assert relaxation_bound(m, np.inf) == pytest.approx(-1.5)
    m.cap = 3
    assert (m.x.value, m.y.value, m.x.is_binary(), m.y.is_integer(), m.y.bounds) == (1, 0, True, True, (0, 3))
