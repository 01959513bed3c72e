"""One suite for every solver, mostly on models that have nothing to do with calibration."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import DATA, assert_optimal, prosecutor
from installed import EVERY_SOLVER, LIMITED_IN_SIZE, MILP_SOLVERS, needing

import pyomo_pcal as pcal
from pyomo_pcal.solvers.choice import make_solver
from pyomo_pcal.solvers.config import Held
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


@pytest.mark.parametrize("solver", EVERY_SOLVER)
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


@pytest.mark.parametrize("solver", EVERY_SOLVER)
def test_infeasible(solver):
    m = small_lp(1)
    m.clash = pyo.Constraint(expr=m.x[0] + m.x[2] >= 6)
    outcome = make_solver(solver, {}).solve(m)
    assert (outcome.stop, outcome.has_point) == ("infeasible", False)


@pytest.mark.parametrize("solver", MILP_SOLVERS)
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize(("total", "stop"), [(1, "unbounded"), (-1, "infeasible")])
def test_an_endless_direction_is_unbounded_only_if_there_is_a_point(solver, domain, total, stop):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(3), within=domain), pyo.Var(within=domain)
    m.cycle = pyo.Constraint(range(3), rule=lambda m, k: m.x[k] - m.x[(k + 1) % 3] <= total)
    m.link = pyo.Constraint(expr=m.y >= m.x[0])
    m.objective = pyo.Objective(expr=m.y, sense=pyo.maximize)
    outcome = make_solver(solver, {}).solve(m)
    assert (outcome.stop, outcome.has_point) == (stop, False)


@pytest.mark.parametrize("solver", MILP_SOLVERS)
def test_an_endless_integer_that_is_in_no_row_is_not_called_infeasible(solver):
    def extend(m):
        m.bonus = pyo.Var(within=pyo.NonNegativeIntegers)
        m.objective.deactivate()
        m.total = pyo.Objective(rule=lambda m: m.payoff + m.bonus, sense=pyo.maximize)

    with pytest.raises(pcal.SolveError, match="unbounded"):
        pcal.solve(prosecutor(), extend=extend, solver=solver)


@pytest.mark.parametrize("solver", MILP_SOLVERS)
@pytest.mark.parametrize(("domain", "optimum"), [(pyo.Reals, 16), (pyo.Integers, 14)])
def test_the_models_own_suffixes_and_names_do_no_harm(solver, domain, optimum):
    m = small_lp(1)
    m.x[1].domain = domain
    m.dual, m.odd = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.rc = pyo.Var()
    m.copy_x = pyo.Constraint(expr=m.rc == m.x[0])
    before = dict(m.component_map())
    assert make_solver(solver, {}).solve(m).stop == "optimal"
    assert (m.objective(), m.rc.value) == pytest.approx((optimum, 3))
    assert all(m.component(name) is before.pop(name) for name in m.component_map()) and not before


@pytest.mark.parametrize("solver", EVERY_SOLVER)
def test_a_second_solve_sees_what_has_changed(solver):
    m, made = small_lp(1), make_solver(solver, {})
    m.ceiling = pyo.Param(mutable=True, initialize=2)
    m.moving = pyo.Constraint(expr=m.x[0] <= m.ceiling)
    made.solve(m)
    m.ceiling, m.added = 1, pyo.Constraint(expr=m.x[1] >= 2)
    assert made.solve(m).duals[m.moving] == pytest.approx(2)
    assert m.objective() == pytest.approx(7)


@pytest.mark.parametrize("solver", EVERY_SOLVER)
@pytest.mark.parametrize("norm", [1, 2])
def test_each_proves_the_lenders_optimum_in_silence(solver, norm, capfd):
    lender = pcal.read(DATA / "lender.dat").replace(norm=norm)
    assert_optimal(lender, pcal.solve(lender, solver=solver, time_limit=600))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", MILP_SOLVERS)
@pytest.mark.parametrize("method", ["twostep", "twostep-plus"])
def test_each_takes_the_two_step_models(solver, method):
    assert_optimal(prosecutor(), pcal.solve(prosecutor(), solver=solver, method=method))


@pytest.mark.parametrize("solver", EVERY_SOLVER)
def test_tee_logs_to_standard_error_alone(solver, capfd):
    pcal.solve(prosecutor(), solver=solver, tee=True)
    printed = capfd.readouterr()
    assert not printed.out and printed.err.count("\n") > 3


@pytest.mark.parametrize("solver", ["highs", *LIMITED_IN_SIZE])
def test_a_model_beyond_a_licence_is_solved_or_explained(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6000), bounds=(0, 1))
    m.total = pyo.Constraint(expr=sum(m.x.values()) <= 1)
    m.objective = pyo.Objective(expr=-m.x[0])
    outcome = make_solver(solver, {}).solve(m)
    assert outcome.stop == "optimal" or (outcome.stop == "failed" and re.search("licen|limit|maximum", outcome.message))


def test_a_solvers_own_exception_is_a_failure_with_its_words():
    class Small(type(modern_highs())):
        def solve(self, model, **keywords):
            if model.nvariables() > 2:
                raise OSError("too large\nfor the licence")
            return super().solve(model, **keywords)

    outcome = make_solver(Held(Small()), {}).solve(small_lp(1))
    assert (outcome.stop, outcome.message) == ("failed", "too large for the licence")


@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_solved_for_when_an_interface_has_none(sign):
    class Silent(type(modern_highs())):
        def solve(self, model, **keywords):
            results = super().solve(model, **keywords)
            results.solution_loader.get_duals = dict
            return results

    m = small_lp(sign)
    m.free = pyo.Var()
    m.ranged = pyo.Constraint(expr=(1, m.free + m.x[0], 2))
    m.objective.expr += sign * m.free
    duals = make_solver(Held(Silent()), {}).solve(m).duals
    rows = (m.above, m.below, m.equal, m.slack, m.ranged)
    assert [sign * duals[row] for row in rows] == pytest.approx([1, -1, 5, 0, 1])


def test_highs_takes_another_number_of_threads_each_time():
    for threads in (1, 2, 1):
        assert make_solver("highs", {"threads": threads}).solve(small_lp(1)).stop == "optimal"


def test_a_users_solver_object_keeps_its_options():
    backend = pyo.SolverFactory("highs")
    backend.options["presolve"] = "off"
    pcal.solve(prosecutor(), solver=backend, deterministic=True, time_limit=600)
    assert (backend.options.value(), backend.config.time_limit) == ({"presolve": "off"}, None)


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
