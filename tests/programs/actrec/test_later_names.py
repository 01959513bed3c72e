"""An extension's component wins over every name that the model has gained since the first release."""

import subprocess
import sys

import numpy as np
import pytest
from pyomo.environ import BuildAction, ConcreteModel, Constraint, Param, Set, SolverFactory, value

import pyomo_pcal as pcal
from pyomo_pcal.files.instances import read_keywords
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.programs.actrec.extensions import Blueprint
from pyomo_pcal.programs.clustering.totals import Totals
from pyomo_pcal.programs.common.base_model import file_model
from pyomo_pcal.programs.common.names import RESERVED, offer_later_names
from tests.helpers import DATA, prosecutor

# The plain attributes of a filled model in the first release that it still has.
FIRST_ATTRIBUTES = {"error", "group_error", "instance", "note"}
CAP = 0.4  # on the rate of convictions, which is the payoff. Without it, that is 0.7.


def later_names():
    model = pcal.abstract_model(extend=lambda model: None).create_instance(str(DATA / "lender_groups.dat"))
    names = vars(model).keys() - vars(ConcreteModel()).keys() - RESERVED - FIRST_ATTRIBUTES
    return sorted(filter(str.isidentifier, names))


LATER = later_names()
each_name = pytest.mark.parametrize("name", LATER)


def capping(name):
    def extend(model):
        model.add_component(name, Param(model.ACTIONS))
        model.cap = Constraint(model.ACTIONS, rule=lambda m, a: m.action_rate[a] <= m.component(name)[a])

    return extend


def capped(name, instance=None):
    return (instance or prosecutor()).replace(extra={name: {"acquit": 1, "convict": CAP}})


def capped_file(folder, name):
    path = folder / "capped.dat"
    path.write_text((DATA / "prosecutor.dat").read_text() + f"param {name} := acquit 1 convict {CAP};\n")
    return path


def test_the_later_names_are_found():
    assert {"outcome_probability", "signal_prediction"} <= set(LATER)


@each_name
def test_read_solve_verify_and_sweep(name, tmp_path):
    extend = capping(name)
    instance = pcal.read(capped_file(tmp_path, name), extend=extend)
    assert instance.extra == capped(name).extra
    solution = pcal.solve(instance, extend=extend)
    assert solution.payoff == pytest.approx(CAP)
    assert pcal.verify(instance, solution, extend=extend).feasible
    assert not pcal.verify(instance, pcal.solve(prosecutor()), extend=extend).feasible
    assert [row.payoff for row in pcal.sweep(instance, budgets=[0, 0.1], extend=extend).rows] == pytest.approx(
        [CAP, CAP]
    )


@each_name
def test_the_model_of_totals(name):
    assert Totals.of(compiled(capped(name)), Blueprint(capping(name))).has_rows


@each_name
@pytest.mark.parametrize("suffix", [".dat", ".npz"])
def test_round_trip(name, suffix, tmp_path):
    pcal.write(capped(name), tmp_path / f"copy{suffix}")
    copy = pcal.read(tmp_path / f"copy{suffix}", extend=capping(name))
    assert copy.extra == capped(name).extra
    assert pcal.solve(copy, extend=capping(name)).payoff == pytest.approx(CAP)


@each_name
@pytest.mark.parametrize("is_added_directly", [False, True])
def test_stock_create_instance(name, is_added_directly, tmp_path):
    model = pcal.abstract_model(extend=None if is_added_directly else capping(name))
    if is_added_directly:
        capping(name)(model)
    filled = model.create_instance(str(capped_file(tmp_path, name)))
    SolverFactory("pcal_actrec").solve(filled)
    assert value(filled.payoff) == pytest.approx(CAP)


@each_name
@pytest.mark.parametrize("method", ["twostep", "twostep-plus"])
def test_a_two_step_model(name, method, tmp_path):
    model = pcal.abstract_model(method)
    setattr(model, name, Param(model.ACTIONS))
    assert model.create_instance(str(capped_file(tmp_path, name))).component(name)["convict"] == CAP


@each_name
@pytest.mark.parametrize("when", ["declared", "filled"])
@pytest.mark.parametrize("kind", ["number", "param"])
def test_a_name_set_in_other_ways(name, when, kind):
    def assign(model):
        setattr(model, name, CAP if kind == "number" else Param(initialize=CAP))
        if when == "filled" and kind == "param":
            model.component(name).construct()

    def extend(model):
        if when == "declared":
            assign(model)
        else:
            model.assign = BuildAction(rule=assign)
        model.cap = Constraint(rule=lambda m: m.action_rate["convict"] <= getattr(m, name))

    assert pcal.solve(prosecutor(), extend=extend).payoff == pytest.approx(CAP)


@each_name
def test_a_utilities_file(name, tmp_path):
    path = tmp_path / "utilities.dat"
    path.write_text(
        "set ACTIONS := acquit convict; param agent_utility: 0 1 := acquit 1 0 convict 0 1;\n"
        f"param principal_utility := acquit 0 convict 1; param {name} := acquit 1 convict {CAP};\n"
    )
    keywords, _ = read_keywords(path, extend=capping(name))
    instance = pcal.Instance(prior=[0.7, 0.3], theta=[0, 1], budget=0.05, **keywords)
    assert pcal.solve(instance, extend=capping(name)).payoff == pytest.approx(CAP)


def test_pyomo_solve(tmp_path):
    (tmp_path / "capped.py").write_text(
        "from pyomo.environ import Constraint, Param\n"
        "import pyomo_pcal as pcal\n"
        "model = pcal.abstract_model()\n"
        "model.outcome_probability = Param(model.ACTIONS)\n"
        "model.cap = Constraint(model.ACTIONS, rule=lambda m, a: m.action_rate[a] <= m.outcome_probability[a])\n"
        "def pyomo_postprocess(options, instance, results): print('payoff', round(instance.payoff(), 6))\n"
    )
    arguments = ["solve", "capped.py", capped_file(tmp_path, "outcome_probability"), "--solver=pcal_actrec"]
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", *arguments]
    assert f"payoff {CAP}" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout


def test_the_instance_and_the_extension_may_both_have_a_name(tmp_path):
    name = "outcome_probability"
    instance = capped(name, prosecutor(outcome_probability=np.eye(2), outcomes=["no", "yes"]))
    pcal.write(instance, tmp_path / "both.npz")
    copy = pcal.read(tmp_path / "both.npz", extend=capping(name))
    assert pcal.solve(copy, extend=capping(name)).payoff == pytest.approx(CAP)
    with pytest.raises(pcal.InputError, match=r"both the instance and its extension have .* as \.npz"):
        pcal.write(instance, tmp_path / "both.dat")


def test_a_later_set_keeps_what_it_indexes():
    model = file_model()
    model.LATER = Set(initialize=["ours"])
    model.by_later = Param(model.LATER, initialize=1)
    offer_later_names(model)
    model.LATER = Set()
    filled = model.create_instance({None: {"LATER": {None: ["theirs"]}}})
    assert (list(filled.LATER), list(filled.by_later)) == (["theirs"], ["ours"])


def test_a_reserved_name_or_another_extensions_is_refused():
    with pytest.raises(pcal.InputError, match="already has 'theta'"):
        pcal.solve(prosecutor(), extend=lambda model: setattr(model, "theta", Param()))
    with pytest.raises(pcal.InputError, match="already has 'outcome_probability'"):
        pcal.solve(prosecutor(), extend=[lambda model: setattr(model, "outcome_probability", Param())] * 2)
