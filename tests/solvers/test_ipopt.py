"""The bridge to Ipopt, as `pcal_ipopt`, and the derivatives behind it."""

import math

import pyomo.environ as pyo
import pytest

import pyomo_pcal as pcal
import pyomo_pcal.plugin
from pyomo_pcal.solvers.gradients import gradient

needs_ipopt = pytest.mark.needs("ipopt")
UNARY = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh"
FUNCTIONS = {name: getattr(pyo, name) for name in UNARY.split()} | {
    "acosh": lambda u: pyo.acosh(1 + u),
    "abs": lambda u: abs(u - 2),
    "power": lambda u: u**u + 2**u - u**2.5,
    "quotient": lambda u: -(1 + u) / (2 - u),
    "branch": lambda u: pyo.Expr_if(u <= 0.1, u**2, u**3) + pyo.Expr_if(u <= 0.9, pyo.exp(u), 1),
}


def solved(model, **options):
    return pyo.SolverFactory("pcal_ipopt").solve(model, options=options)


def plane():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.5), pyo.Var(initialize=0.6)
    return m


@pytest.mark.parametrize("name", FUNCTIONS)
def test_first_and_second_derivatives_match_differences(name):
    m, step = plane(), 1e-6
    m.inner = pyo.Expression(expr=m.x * m.y + 0.1)
    function = FUNCTIONS[name](m.inner) * m.inner
    for expression in (function, *gradient(function, [m.x, m.y])):
        for variable, slope in zip((m.x, m.y), gradient(expression, [m.x, m.y]), strict=True):
            before = pyo.value(expression)
            variable.value += step
            assert pyo.value(slope) == pytest.approx((pyo.value(expression) - before) / step, rel=1e-4, abs=1e-5)


@needs_ipopt
@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_smooth_function_is_solved_for(name):
    m, function = plane(), FUNCTIONS[name]
    m.x.bounds = (0.2, 0.8)
    m.y.fix(0.7)
    m.objective = pyo.Objective(expr=(function(m.x) - function(m.y)) ** 2)
    assert pyo.check_optimal_termination(solved(m))
    assert m.x.value == pytest.approx(0.7, abs=1e-4)


@needs_ipopt
def test_an_external_function_needs_only_its_gradient():
    m = plane()
    m.bowl = pyo.ExternalFunction(
        lambda x, y: math.cosh(x - 1) + (y - x) ** 2,
        lambda at, fixed: [math.sinh(at[0] - 1) - 2 * (at[1] - at[0]), 2 * (at[1] - at[0])],
    )
    m.objective = pyo.Objective(expr=m.bowl(m.x, 2 * m.y))
    assert pyo.check_optimal_termination(solved(m))
    assert (m.x.value, m.y.value) == pytest.approx((1, 0.5), abs=1e-5)


@needs_ipopt
def test_a_step_is_refused_unless_it_is_constant():
    m = plane()
    m.objective = pyo.Objective(expr=(m.x - pyo.ceil(m.y)) ** 2)
    with pytest.raises(pcal.InputError, match="'ceil' has no derivative"):
        solved(m)
    m.y.fix()
    solved(m)
    assert m.x.value == pytest.approx(1)


@needs_ipopt
@pytest.mark.parametrize("is_x_fixed", [False, True])
@pytest.mark.parametrize("hold", [lambda y: y.fix(1), lambda y: setattr(y, "bounds", (1, 1))])
@pytest.mark.parametrize(("side", "condition"), [(1, "optimal"), (3, "infeasible")])
def test_rows_without_a_free_variable_are_checked_and_set_aside(is_x_fixed, hold, side, condition):
    m = plane()
    hold(m.y)
    m.x.fixed, m.x.value = is_x_fixed, 2 if is_x_fixed else 0
    m.rows = pyo.ConstraintList()
    for row in (m.y <= 2, 3 * m.y - 2 * m.y == 1, m.y**2 == 1, pyo.exp(m.y - 1) == side):
        m.rows.add(row)
    m.objective, m.dual = pyo.Objective(expr=(m.x - 2) ** 2), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solved(m).solver.termination_condition == condition
    assert all(row.active for row in m.rows.values())
    if condition == "optimal":
        assert (m.x.value, m.y.value, m.dual[m.rows[1]]) == pytest.approx((2, 1, 0))


@needs_ipopt
def test_equations_need_no_objective():
    m = plane()
    m.circle, m.line = pyo.Constraint(expr=m.x**2 + m.y**2 == 2), pyo.Constraint(expr=m.x == m.y)
    assert pyo.check_optimal_termination(solved(m))
    assert (m.x.value, m.nobjectives()) == (pytest.approx(1), 0)


@needs_ipopt
def test_an_iteration_limit_is_kept_and_reported(capfd):
    m = plane()
    m.objective = pyo.Objective(expr=100 * (m.y - m.x**2) ** 2 + (1 - m.x) ** 2)
    results = pyo.SolverFactory("pcal_ipopt").solve(m, options={"max_iter": 2}, tee=True)
    assert (results.solver.termination_condition, results.solver.status) == ("maxIterations", "warning")
    assert capfd.readouterr().err.count("Number of Iterations....: 2") == 1
