import math

import pytest
from helpers import DATA, prosecutor, random_instance
from pyomo.environ import SolverFactory, value

import pyomo_pcal as pcal
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.problem.measures import measure, violations
from pyomo_pcal.programs.common.base_model import instantiate
from pyomo_pcal.programs.twostep.models import MODELS, PREDICTORS
from pyomo_pcal.programs.twostep.pair_model import disc_twostep_plus_model


def solved_payoff(method, filled):
    SolverFactory("highs").solve(filled)
    instance = filled.instance.replace(budget=value(filled.budget))
    predictor = PREDICTORS[method](filled)
    measures = measure(compiled(instance), predictor)
    assert not violations(compiled(instance), predictor, measures)
    assert measures.payoff == pytest.approx(value(filled.payoff), abs=1e-6)
    return measures.payoff


@pytest.mark.parametrize("method", MODELS)
@pytest.mark.parametrize("name", ["prosecutor", "win_win", "spikes"])
def test_stock_create_instance_fills_each_model(method, name):
    filled = MODELS[method]().create_instance(str(DATA / f"{name}.dat"))
    assert solved_payoff(method, filled) == pytest.approx(pcal.solve(filled.instance).payoff, abs=1e-7)


@pytest.mark.parametrize("method", MODELS)
@pytest.mark.parametrize("changes", [{"norm": 1}, {"norm": math.inf}, {"norm": 2, "budget": 0}], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_the_finite_support_is_exact(method, changes, seed):
    instance = random_instance(seed, independent=method == "twostep", **changes)
    filled = instantiate(MODELS[method](), compiled(instance))
    assert not hasattr(filled, "note")
    assert solved_payoff(method, filled) == pytest.approx(pcal.solve(instance).payoff, abs=1e-7)


@pytest.mark.parametrize("grid", ["continued", "printed"])
@pytest.mark.parametrize("seed", range(3))
def test_the_full_grid_agrees_with_lazy_pricing(grid, seed):
    instance = random_instance(seed, 3, 3, norm=3, delta=0.6, budget=0.05)
    filled = instantiate(disc_twostep_plus_model(grid=grid), compiled(instance))
    lazy = pcal.solve(instance, method="fptas", grid=grid)
    assert solved_payoff("fptas", filled) == pytest.approx(lazy.payoff, abs=5e-8)
    assert f"grid of {lazy.details['grid_size']:,} true means" in filled.note


def test_lp_twostep_on_a_grid_is_lp_twostep_plus_on_it():
    instance = random_instance(1, 3, 3, independent=True, norm=2, delta=0.6)
    payoff = solved_payoff("twostep", instantiate(MODELS["twostep"](), compiled(instance)))
    assert payoff == pytest.approx(pcal.solve(instance, method="fptas").payoff, abs=5e-8)


@pytest.mark.parametrize("method", MODELS)
def test_a_changed_budget_is_honoured_or_refused(method):
    filled = instantiate(MODELS[method](), compiled(prosecutor()))
    filled.budget = 0.1
    assert solved_payoff(method, filled) == pytest.approx(0.8)
    filled = instantiate(MODELS[method](), compiled(prosecutor(norm=math.inf)))
    filled.budget = 0.1
    with pytest.raises(pcal.InputError, match="fill the model again"):
        solved_payoff(method, filled)


@pytest.mark.parametrize("method", MODELS)
def test_refusals(method):
    with pytest.raises(pcal.InputError, match="cannot honour groups"):
        instantiate(MODELS[method](), compiled(prosecutor(groups={"g": ["guilty"]}, group_budget=0.1)))
    with pytest.raises(pcal.InputError, match=r"over the limit .* raise delta"):
        instantiate(MODELS[method](), compiled(random_instance(0, 60, independent=True, norm=2)))
    with pytest.raises(pcal.SolveError, match="solve it first"):
        PREDICTORS[method](instantiate(MODELS[method](), compiled(prosecutor())))
