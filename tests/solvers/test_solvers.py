"""One suite for every solver, on models that have nothing to do with calibration."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import LP_SOLVERS, SOLVERS, assert_optimal, prosecutor

import pyomo_pcal as pcal
from pyomo_pcal.solvers.choice import make_solver
from pyomo_pcal.solvers.duality import dual_bound


def small_lp(sign):
    """The optimum is (3, 1/3, 2)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 10))
    m.above = pyo.Constraint(expr=m.x[0] <= 3)
    m.below = pyo.Constraint(expr=3 * m.x[1] >= 1)
    m.equal = pyo.Constraint(expr=2 == m.x[2])  # noqa: SIM300 (the sides must not matter)
    m.slack = pyo.Constraint(expr=m.x[0] + m.x[1] <= 9)
    m.objective = pyo.Objective(expr=sign * (2 * m.x[0] - 3 * m.x[1] + 5 * m.x[2] + 1), sense=-sign)
    return m


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dual_is_the_slope_of_the_objective_in_the_bound(solver, sign):
    m = small_lp(sign)
    outcome = make_solver(solver, {}).solve(m)
    assert outcome.stop == "optimal"
    assert m.x[1].value == pytest.approx(1 / 3, abs=1e-10)  # More digits than CBC prints.
    duals = [outcome.duals[row] for row in (m.above, m.below, m.equal, m.slack)]
    assert duals == pytest.approx(sign * np.array([2, -1, 5, 0]), abs=1e-7)
    assert dual_bound(m, outcome.duals, lambda row: False) == pytest.approx(16 * sign)
    assert [objective.name for objective in m.component_objects(pyo.Objective, active=True)] == ["objective"]


def test_wrong_duals_still_give_a_valid_bound():
    m, rng = small_lp(1), np.random.default_rng(0)
    for _ in range(50):
        duals = {row: 3 * rng.normal() for row in m.component_data_objects(pyo.Constraint)}
        assert dual_bound(m, duals, lambda row: False) >= 16


@pytest.mark.parametrize("solver", SOLVERS)
def test_infeasible(solver):
    m = small_lp(1)
    m.clash = pyo.Constraint(expr=m.x[0] + m.x[2] >= 6)
    outcome = make_solver(solver, {}).solve(m)
    assert (outcome.stop, outcome.has_point) == ("infeasible", False)


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_integers(solver):
    m = small_lp(1)
    m.x[1].domain = pyo.Integers
    outcome = make_solver(solver, {}).solve(m)
    assert (m.x[1].value, outcome.bound) == (1, pytest.approx(14))


@pytest.mark.needs("ipopt")
def test_the_bridge_solves_hock_schittkowski_71():
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    m.objective = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    outcome = make_solver("ipopt", {}).solve(m)
    assert m.objective() == pytest.approx(17.0140173)
    assert (outcome.duals[m.product], outcome.duals[m.sphere]) == pytest.approx((0.552294, -0.161469), abs=1e-5)


@pytest.mark.needs("ipopt")
def test_the_bridge_takes_fixed_variables_named_expressions_and_no_constraints():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=5), pyo.Var(initialize=2)
    m.y.fix()
    m.gain = pyo.Expression(expr=m.y * pyo.log(m.x))
    m.objective = pyo.Objective(expr=m.gain - m.x, sense=pyo.maximize)
    assert make_solver("ipopt", {}).solve(m).stop == "optimal"
    assert m.x.value == pytest.approx(2)


def modern_highs():
    from pyomo.contrib.solver.solvers.highs import Highs

    return Highs()


@pytest.mark.parametrize("make", [modern_highs, lambda: pyo.SolverFactory("highs"), lambda: "appsi_highs"])
@pytest.mark.parametrize("keywords", [{}, {"deterministic": True}])
def test_objects_and_other_names_work(make, keywords):
    instance = prosecutor(norm=2)
    assert_optimal(instance, pcal.solve(instance, solver=make(), **keywords))


def needing(solver, *values):
    return pytest.param(solver, *values, marks=pytest.mark.needs(solver))


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("hihgs", None, "did you mean 'highs'"),
        ("baron", None, "not installed"),
        (3, None, "a solver's name"),
        ("highs", {"presolv": "on"}, "did you mean 'presolve'"),
        ("highs", {"presolve": "maybe"}, "does not accept 'maybe'"),
        needing("ipopt", {"tool": 1}, "no option 'tool'"),
        needing("glpk", {"foo": 1}, "Invalid option"),
        needing("cbc", {"foo": 1}, "No match for foo"),
    ],
)
def test_a_mistake_is_refused(solver, options, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.solve(prosecutor(), solver=solver, solver_options=options)


def test_ipopt_is_refused_for_a_milp():
    with pytest.raises(pcal.InputError, match="cannot solve a MILP"):
        pcal.solve(prosecutor(), solver="ipopt", deterministic=True)
