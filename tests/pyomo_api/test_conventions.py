"""The registered solvers take keywords, suffixes and models as Pyomo's own do."""

import math

import pyomo.environ as pyo
import pytest
from helpers import prosecutor, random_instance
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.network import Arc, Port

import pyomo_pcal as pcal
import pyomo_pcal.plugin

IPOPT = pytest.mark.needs("ipopt")
BOTH = ["pcal_actrec", pytest.param("pcal_ipopt", marks=IPOPT)]


def solved(model, name="pcal_ipopt", **keywords):
    return pyo.SolverFactory(name).solve(model, **keywords)


def bowl():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-5, 9), initialize=7)
    model.cost = pyo.Objective(expr=(model.x - 2) ** 2)
    return model


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize(
    "limit", [{"time_limit": 1e-9}, {"timelimit": 1e-9}, {"solver_options": {"time_limit": "1e-9"}}]
)
def test_a_time_limit_is_honoured_under_each_name(name, limit):
    results = solved(pcal.concrete_model(random_instance(0)), name, **limit)
    assert results.solver.termination_condition == "maxTimeLimit"


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"timelimt": 5}, "did you mean 'timelimit'"),
        ({"gap": 0.1}, "options="),
        ({"suffixes": ["dual", "rc"]}, "suffix 'rc'"),
        ({"time_limit": -1}, "at least 0"),
        ({"logfile": "no/such/folder/log"}, "folder"),
    ],
)
def test_other_keywords_are_refused(name, keywords, message):
    with pytest.raises(pcal.InputError, match=message):
        solved(pcal.concrete_model(prosecutor()), name, **keywords)


@pytest.mark.parametrize(("name", "word"), [("pcal_actrec", "HiGHS"), pytest.param("pcal_ipopt", "EXIT", marks=IPOPT)])
@pytest.mark.parametrize("tee", [False, True])
def test_a_logfile_gets_the_log(tmp_path, capsys, name, word, tee):
    solved(pcal.concrete_model(prosecutor()), name, logfile=tmp_path / "run.log", tee=tee, symbolic_solver_labels=True)
    assert word in (tmp_path / "run.log").read_text()
    assert (word in capsys.readouterr().err) == tee


@IPOPT
def test_ipopts_output_file_gets_its_log(tmp_path, capfd):
    solved(bowl(), options={"output_file": tmp_path / "one.log"})
    pcal.solve(prosecutor(norm=2), solver="ipopt", solver_options={"output_file": str(tmp_path / "two.log")})
    assert all("Number of Iterations" in (tmp_path / name).read_text() for name in ("one.log", "two.log"))
    assert capfd.readouterr() == ("", "")
    with pytest.raises(pcal.InputError, match="cannot write"):
        solved(bowl(), options={"output_file": tmp_path})


@pytest.mark.parametrize("norm", [1, math.inf])
@pytest.mark.parametrize("is_changed", [False, True])
def test_pcal_actrec_gives_the_duals_that_highs_gives(norm, is_changed):
    duals = []
    for name in ("highs", "pcal_actrec"):
        model = pcal.concrete_model(prosecutor(norm=norm))
        if is_changed:
            model.cap = pyo.Constraint(expr=model.action_rate["convict"] <= 0.5)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solved(model, name)
        assert len(model.dual) == model.nconstraints()
        duals.append(
            [model.dual[row] for row in (model.errors["overall"].obedience[1, "low"], *model.calibration.values())]
        )
        assert not is_changed or model.dual[model.cap] == pytest.approx(1)
    assert duals[1] == pytest.approx(duals[0], abs=1e-7)


@IPOPT
def test_a_cone_gets_its_dual_from_its_tangents():
    duals = []
    for name, options in (("pcal_ipopt", {}), ("pcal_actrec", {"solver": "highs"})):
        model = pcal.concrete_model(prosecutor(norm=2))
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solved(model, name, options=options)
        duals.append([model.dual[model.calibration], model.dual[model.errors["overall"].cone[1]]])
    assert duals[1] == pytest.approx(duals[0], rel=1e-2)


def test_the_keyword_suffixes_puts_duals_in_the_results():
    results = solved(pcal.concrete_model(prosecutor()), "pcal_actrec", suffixes=["dual"], load_solutions=False)
    assert results.solution(0).constraint["calibration"]["Dual"] == pytest.approx(2)


@IPOPT
@pytest.mark.parametrize("weight", [1e7, 1e13])
@pytest.mark.parametrize(
    "objective",
    [
        lambda x, spare, weight: (x - 2) ** 2 + weight * spare,
        lambda x, spare, weight: (x - 2) ** 2 / weight + spare,
        lambda x, spare, weight: pyo.exp(x - 2) - x + weight * pyo.exp(spare),
        lambda x, spare, weight: (pyo.exp(x - 2) - x) / weight,
    ],
)
def test_ipopt_resolves_small_terms_beside_large_ones(objective, weight):
    model = bowl()
    model.spare = pyo.Var(bounds=(0, 1), initialize=0)
    model.row = pyo.Constraint(expr=model.x - model.spare <= 6)
    model.cost.expr = objective(model.x, model.spare, weight)
    assert pyo.check_optimal_termination(solved(model))
    assert model.x.value == pytest.approx(2, abs=1e-5)


@IPOPT
def test_ipopt_takes_a_dae_model_once_it_is_discretised():
    model = pyo.ConcreteModel()
    model.time = ContinuousSet(bounds=(0, 1))
    model.level = pyo.Var(model.time, initialize=1)
    model.growth = DerivativeVar(model.level)
    model.law = pyo.Constraint(model.time, rule=lambda m, t: m.growth[t] == m.level[t])
    model.area = Integral(model.time, wrt=model.time, rule=lambda m, t: m.level[t])
    model.level[0].fix(1)
    with pytest.raises(pcal.InputError, match="discretise"):
        solved(model)
    pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=5, ncp=3)
    solved(model)
    assert model.level[1].value == pytest.approx(math.e, rel=1e-6)


@IPOPT
def test_ipopt_takes_ports_once_their_arcs_are_expanded():
    model = bowl()
    model.y = pyo.Var(bounds=(3, 4))
    model.outlet, model.inlet = Port(initialize={"flow": model.x}), Port(initialize={"flow": model.y})
    model.pipe = Arc(source=model.outlet, destination=model.inlet)
    with pytest.raises(pcal.InputError, match="expand"):
        solved(model)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    solved(model)
    assert model.x.value == pytest.approx(3)


@IPOPT
def test_ipopt_solves_one_block_with_a_variable_from_outside():
    model = bowl()
    model.part = pyo.Block([1, 2])
    part = model.part[2]
    part.floor = pyo.Constraint(expr=model.x >= 4)
    part.cost = pyo.Objective(expr=model.x**2)
    part.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solved(part, load_solutions=False)
    assert model.x.value == 7
    solved(part)
    assert (model.x.value, part.dual[part.floor]) == pytest.approx((4, 8))


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("use", [lambda v, x: x + 2 * v, lambda v, x: v * x, lambda v, x: pyo.exp(v + x)])
def test_a_fixed_variable_needs_a_value(name, use):
    model = pcal.concrete_model(prosecutor())
    model.unknown = pyo.Var()
    model.row = pyo.Constraint(expr=use(model.unknown, model.probability["guilty", "convict"]) <= 3)
    model.unknown.fix()
    with pytest.raises(pcal.InputError, match="'row' uses 'unknown'"):
        solved(model, name)


@pytest.mark.parametrize("where", ["on the filled model", "in a model file"])
def test_an_added_row_is_treated_as_an_extensions(tmp_path, where):
    def solve(instance, rule):
        pcal.write(instance, tmp_path / "instance.dat")
        model = pcal.abstract_model()
        if where == "in a model file":
            model.added = pyo.Constraint(rule=rule)
        model = model.create_instance(str(tmp_path / "instance.dat"))
        if where == "on the filled model":
            model.added = pyo.Constraint(rule=rule)
        solved(model, "highs" if where == "in a model file" else "pcal_actrec")
        return pyo.value(model.payoff)

    with pytest.raises(pcal.InputError, match="not convex"):
        solve(prosecutor(), lambda m: m.error() >= 0.01)
    ruinous = prosecutor(agent_utility=[[1, 0], [-math.inf, 1]])
    assert solve(ruinous, lambda m: m.agent_payoff >= 0) == pytest.approx(0.3)
