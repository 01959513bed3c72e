"""The registered solvers leave a model and their results as any Pyomo solver would."""

import math

import pyomo.environ as pyo
import pytest
from helpers import DATA, prosecutor, random_instance

import pyomo_pcal as pcal
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.pyomo_api.abstract_models import filled_model

NORMS = [1, 2, math.inf]


def filled(instance, method="actrec", extend=None, deterministic=False):
    return filled_model(compiled(instance), method, extend, deterministic)


def solved(model, name="pcal_actrec", **options):
    return pyo.SolverFactory(name).solve(model, options=options)


def assert_holds_an_optimum(model, results):
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    assert pyo.check_optimal_termination(results)
    assert min(row.slack() for row in model.component_data_objects(pyo.Constraint, active=True)) > -1e-7
    for variable in model.component_data_objects(pyo.Var):
        assert (variable.lb or 0) - 1e-7 <= variable.value or variable.lb is None
        assert variable.ub is None or variable.value <= variable.ub + 1e-7
    low, high = results.problem.lower_bound, results.problem.upper_bound
    assert (low, high) == pytest.approx((objective(), objective()), rel=1e-5, abs=1e-6)
    assert results.problem.sense == objective.sense


def coarse(**changes):
    return prosecutor(delta=0.3, **changes)


def grouped(**changes):
    groups = {"a": [0, 1, 2], "b": [2, 3, 4]}
    return random_instance(0, events=5, actions=3, groups=groups, group_budget=0.004, delta=0.1, **changes)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("budget", [0, 0.02])
@pytest.mark.parametrize("name", ["lender", "win_win", "festival"])
@pytest.mark.parametrize("is_changed", [False, True])
def test_every_variable_holds_the_solution(name, norm, budget, is_changed):
    model = filled(pcal.read(DATA / f"{name}.dat").replace(norm=norm, budget=budget))
    if is_changed:
        model.rate = pyo.Var(bounds=(0, 0.95))
        model.link = pyo.Constraint(expr=model.rate == model.action_rate[model.ACTIONS.last()])
    assert_holds_an_optimum(model, solved(model))
    assert pyo.value(model.payoff) == pytest.approx(model.pcal_solution.payoff, abs=1e-9)


@pytest.mark.parametrize("norm", NORMS)
def test_a_deterministic_model_holds_its_solution(norm):
    model = filled(random_instance(3, norm=norm), deterministic=True)
    assert_holds_an_optimum(model, solved(model))


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize(("method", "make"), [("actrec", grouped), ("twostep-plus", coarse), ("twostep", coarse)])
def test_a_model_that_cannot_hold_the_predictor_gets_its_own_optimum(method, make, norm):
    model = filled(make(norm=norm), method)
    assert_holds_an_optimum(model, solved(model, f"pcal_{method.replace('-', '_')}"))
    assert model.pcal_solution.status == "optimal"
    assert 0.95 * model.pcal_solution.payoff <= pyo.value(model.payoff) <= model.pcal_solution.upper_bound + 1e-9


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_bounds_have_the_objectives_sign(sense):
    model = filled(prosecutor())
    model.objective.deactivate()
    model.rate = pyo.Objective(expr=5 + model.action_rate["acquit"], sense=sense)
    assert_holds_an_optimum(model, solved(model))
    assert model.rate() == pytest.approx(5.3 if sense == pyo.minimize else 6)


def test_an_open_gap_lies_on_the_right_side_of_a_minimum():
    model = filled(random_instance(1, events=18), deterministic=True)
    model.objective.deactivate()
    model.loss = pyo.Objective(expr=2 - model.payoff)
    with pytest.warns(pcal.PcalWarning, match="LP relaxation"):
        results = solved(model, objective_bound=1e9)
    assert results.solver.termination_condition == "feasible"
    assert 1 < results.problem.lower_bound < results.problem.upper_bound == pytest.approx(model.loss())


def test_the_model_holds_the_best_point_and_not_the_last(monkeypatch):
    from pyomo_pcal.programs.actrec import solve

    def then_a_worse_point(program, accuracy):
        yield next(attempts(program, accuracy))
        program.model.rate.set_value(0)

    attempts = solve.attempts
    monkeypatch.setattr(solve, "attempts", then_a_worse_point)
    monkeypatch.setattr(solve, "prove", lambda *arguments: None)
    model = filled(prosecutor())
    model.rate = pyo.Var(bounds=(0, 0.6))
    model.link = pyo.Constraint(expr=model.rate == model.action_rate["convict"])
    with pytest.warns(pcal.PcalWarning, match="gap is still"):
        solved(model)
    assert model.rate.value == pytest.approx(0.6)


def test_an_infeasible_model_keeps_its_values():
    model = filled(prosecutor())
    model.floor = pyo.Constraint(expr=model.action_rate["convict"] >= 0.9)
    assert solved(model).solver.termination_condition == "infeasible"
    assert pyo.value(model.payoff) == 0.5


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("budget", [0, 0.001])
def test_a_deactivated_budget_is_lifted_until_it_is_active_again(norm, budget):
    instance = pcal.read(DATA / "lender.dat").replace(norm=norm, budget=budget)
    model = filled(instance)
    model.calibration.deactivate()
    assert pyo.check_optimal_termination(solved(model))
    assert pyo.value(model.payoff) == pytest.approx(instance.prior @ instance.utility.max(axis=1))
    model.calibration.activate()
    assert_holds_an_optimum(model, solved(model))
    assert pyo.value(model.payoff) == pytest.approx(pcal.solve(instance).payoff)


@pytest.mark.parametrize(("norm", "lifted"), [(1, "a"), (2, "a"), (2, "ab"), (math.inf, "ab")])
def test_a_deactivated_group_budget_is_lifted(norm, lifted):
    instance = grouped(norm=norm)
    model = filled(instance)
    (model.group_calibration if lifted == "ab" else model.group_calibration[lifted]).deactivate()
    assert pyo.check_optimal_termination(solved(model))
    free = pcal.solve(instance, group_budget=dict.fromkeys(lifted, 1))
    assert pcal.solve(instance).upper_bound < pyo.value(model.payoff) <= free.upper_bound + 1e-9
    assert (model.pcal_solution.status, model.pcal_solution.upper_bound) == ("approximate", math.inf)


def test_a_deactivated_row_of_an_extension_is_lifted():
    def cap(model):
        model.cap = pyo.Constraint(rule=lambda m: m.action_rate["convict"] <= 0.4)

    model = filled(prosecutor(), extend=cap)
    model.cap.deactivate()
    assert_holds_an_optimum(model, solved(model))
    assert pyo.value(model.payoff) == pytest.approx(0.7)


@pytest.mark.parametrize("name", ["supply[guilty]", "errors[overall]", "errors[overall].obedience", "tighter"])
def test_what_cannot_be_lifted_is_refused(name):
    def tighter(model):
        model.tighter = pyo.Constraint(rule=lambda m: m.error() <= 0.01)

    model = filled(prosecutor(norm=2), extend=tighter)
    model.find_component(name).deactivate()
    with pytest.raises(pcal.InputError, match=name.partition("[")[0]):
        solved(model)


def test_an_added_sos_constraint_is_not_passed_over():
    model = filled(prosecutor())
    model.one = pyo.SOSConstraint(var=model.probability, sos=1)
    with pytest.raises(pcal.InputError, match="SOSConstraint"):
        solved(model)
