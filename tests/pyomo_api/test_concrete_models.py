"""A filled model that a user changes gives the right optimum with any solver, or the change is refused."""

import math
import pickle

import pyomo.environ as pyo
import pytest
from helpers import prosecutor, random_instance

import pyomo_pcal as pcal

STOCK = ["highs", pytest.param("glpk", marks=pytest.mark.needs("glpk"))]


def optimum(model, solver="highs"):
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model))
    return pyo.value(model.payoff)


def borrowers(**changes):
    return random_instance(4, events=6, actions=3, budget=0.04).replace(**changes)


@pytest.mark.parametrize("solver", [*STOCK, "pcal_actrec"])
def test_an_error_among_some_events_is_exact_on_listed_predictions(solver):
    """A guilty defendant who gets 0.5 adds 0.5 to the error, so 0.4 of them can, each with one innocent, and 0.1 more
    innocents use the overall budget: 0.3 + 0.12 + 0.1."""
    model = pcal.concrete_model(prosecutor(), predictions=[0, 0.5, 1])
    model.fair = pyo.Constraint(expr=model.error(["guilty"]) <= 0.2)
    assert optimum(model, solver) == pytest.approx(0.52)


@pytest.mark.parametrize(("norm", "solver"), [(1, "highs"), (math.inf, "highs"), (2, "pcal_actrec")])
def test_a_group_an_extension_and_an_added_row_agree(norm, solver):
    def extend(model):
        model.some = pyo.Constraint(rule=lambda m: m.error([0, 2, 5]) <= 0.03)

    instance = borrowers(norm=norm, predictions=[step / 20 for step in range(21)])
    grouped = instance.replace(groups={"some": [0, 2, 5]}, group_budget=0.03)
    expected = pcal.solve(grouped).payoff
    added = pcal.concrete_model(instance)
    extend(added)
    assert expected < pcal.solve(instance).payoff - 1e-4
    assert pcal.solve(instance, extend=extend).payoff == pytest.approx(expected)
    for model in (added, pcal.concrete_model(grouped), pcal.concrete_model(instance, extend=extend)):
        assert optimum(model, solver) == pytest.approx(expected)
        assert not hasattr(model, "note")


@pytest.mark.parametrize(
    "changes",
    [{}, {"norm": 2}, {"min_skill": 0.5}, {"groups": {"a": [0, 1, 2]}, "group_budget": 0.01, "delta": 0.2}],
)
def test_without_listed_predictions_such_an_error_is_refused(changes, tmp_path):
    def extend(model):
        model.some = pyo.Constraint(rule=lambda m: m.error([0, 4]) <= 0.01)

    pcal.write(borrowers(**changes), tmp_path / "borrowers.dat")
    declared = pcal.abstract_model()
    extend(declared)
    for attempt in (
        lambda: pcal.concrete_model(borrowers(**changes)).error([0, 4]),
        lambda: pcal.concrete_model(borrowers(**changes), extend=extend),
        lambda: declared.create_instance(str(tmp_path / "borrowers.dat")),
    ):
        with pytest.raises(pcal.InputError, match=r"PREDICTIONS.*group.*extension"):
            attempt()


def test_a_groups_error_needs_its_budget_to_have_made_a_grid():
    grouped = borrowers(groups={"a": [0, 1, 2]}, group_budget=0.5, delta=0.1)
    model = pcal.concrete_model(grouped)
    model.tighter = pyo.Constraint(expr=model.group_error["a"] <= 0.002)
    assert optimum(model) == pytest.approx(optimum(pcal.concrete_model(grouped.replace(group_budget=0.002))))
    with pytest.raises(pcal.InputError, match="PREDICTIONS"):
        pcal.concrete_model(grouped.replace(group_budget=1)).group_error["a"]


def test_a_signals_prediction_needs_the_list():
    assert sorted(pcal.concrete_model(prosecutor(), predictions=[0, 0.8]).signal_prediction.values()) == [0, 0.8]
    with pytest.raises(pcal.InputError, match="PREDICTIONS"):
        pcal.concrete_model(prosecutor()).signal_prediction["convict"]


@pytest.mark.parametrize("solver", ["highs", "pcal_actrec"])
def test_a_margin_is_kept(solver):
    expected = pcal.solve(prosecutor(), margin=0.1).payoff
    assert optimum(pcal.concrete_model(prosecutor(), margin=0.1), solver) == pytest.approx(expected)


def test_the_model_has_the_instances_params():
    model = pcal.concrete_model(prosecutor(predictions=[1, 0]))
    assert (model.agent_utility["convict", 1], list(model.PREDICTIONS)) == (1, [0, 1])


@pytest.mark.parametrize("solver", [pytest.param("pcal_ipopt", marks=pytest.mark.needs("ipopt")), "pcal_actrec"])
@pytest.mark.parametrize("norm", [1.5, 3])
@pytest.mark.parametrize("is_changed", [False, True])
def test_a_model_filled_at_budget_0_follows_a_new_budget(solver, norm, is_changed):
    model = pickle.loads(pickle.dumps(pcal.concrete_model(borrowers(norm=norm, budget=0))))
    assert optimum(model) == pytest.approx(pcal.solve(borrowers(budget=0)).payoff)
    if is_changed:
        model.idle = pyo.Constraint(expr=model.payoff <= 5)
    model.budget = 0.02
    assert optimum(model, solver) == pytest.approx(pcal.solve(borrowers(norm=norm, budget=0.02)).payoff)


def test_the_other_methods_still_take_it_after_that():
    model = pcal.concrete_model(prosecutor(norm=2, budget=0))
    model.budget = 0.1
    assert optimum(model, "pcal_twostep_plus") == pytest.approx(pcal.solve(prosecutor(norm=2, budget=0.1)).payoff)


@pytest.mark.needs("ipopt")
@pytest.mark.parametrize("name", ["budget", "own"])
def test_a_users_limit_on_an_error_can_be_raised_from_0(name):
    model = pcal.concrete_model(borrowers(norm=2, budget=0 if name == "budget" else 0.04))
    model.own = pyo.Param(mutable=True, initialize=0)
    model.half = pyo.Constraint(expr=model.error() <= model.component(name) / 2)
    model.component(name).set_value(0.02)
    assert optimum(model, "pcal_ipopt") == pytest.approx(pcal.solve(borrowers(norm=2, budget=0.01)).payoff)


@pytest.mark.parametrize("method", ["twostep", "twostep-plus", "fptas"])
@pytest.mark.parametrize(("norm", "budget"), [(1, 0), (1, 1e-13), (2, 0), (math.inf, 0.05)])
def test_a_two_step_model_refuses_a_budget_that_needs_other_columns(method, norm, budget):
    model = pcal.concrete_model(prosecutor(norm=norm, budget=budget), method)
    with pytest.raises(pcal.InputError, match="fill the model again"):
        model.budget = 0.1
    assert model.budget.value == budget


def test_a_two_step_model_follows_a_budget_where_it_can():
    model = pcal.concrete_model(prosecutor(), "twostep-plus")
    model.budget = 0.15
    assert optimum(model) == pytest.approx(0.9)
    with pytest.warns(pcal.PcalWarning, match="grid was made for the budget 0.05"):
        pcal.concrete_model(prosecutor(norm=2, delta=0.3), "twostep-plus").budget = 0.1


@pytest.mark.parametrize("budget", [-0.1, math.nan])
def test_a_budget_is_checked(budget):
    with pytest.raises(pcal.InputError, match="budget is"):
        pcal.concrete_model(prosecutor()).budget = budget


@pytest.mark.parametrize("norm", [1, math.inf])
def test_groups_and_a_floor_on_skill_make_a_model_on_a_grid(norm):
    instance = borrowers(groups={"a": [0, 1, 2]}, group_budget=0.01, min_skill=0.7, norm=norm)
    model, best = pcal.concrete_model(instance), pcal.solve(instance)
    on_grid = optimum(model)
    assert best.payoff - 0.01 * instance.stake <= on_grid <= best.upper_bound + 1e-9
    assert optimum(model, "pcal_actrec") == pytest.approx(on_grid)
