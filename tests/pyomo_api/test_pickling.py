"""A filled model can be pickled, and the copy solves."""

import pickle
import subprocess
import sys

import pytest
from pyomo.environ import Param, Set, SolverFactory, Var, value

import pyomo_pcal as pcal
from pyomo_pcal.pyomo_api.origin import is_untouched
from tests.helpers import DATA, ROOT


def cap_convictions(model):
    model.CAPPED = Set(initialize=lambda m: ["convict"], filter=lambda m, action: action in m.ACTIONS)
    model.cap = Param(model.CAPPED, initialize=lambda m, action: 0.4, validate=lambda m, cap, action: cap > 0)
    model.spare = Var(model.CAPPED, bounds=lambda m, action: (0, 1))

    @model.Constraint(model.CAPPED)
    def capped(m, action):
        return m.action_rate[action] + m.spare[action] == m.cap[action]


def solved_payoff(model, method="actrec"):
    SolverFactory("pcal_" + method.replace("-", "_")).solve(model)
    return value(model.payoff)


@pytest.mark.parametrize(
    ("method", "file", "extend"),
    [
        ("actrec", "prosecutor.dat", None),
        ("actrec", "festival.dat", None),
        ("actrec", "lender_groups.dat", None),
        ("actrec", "prosecutor.dat", cap_convictions),
        ("actrec", "extended/lender_parity.dat", ROOT / "models/equal_rates.py"),
        ("twostep", "prosecutor.dat", None),
        ("twostep-plus", "lender.dat", None),
        ("fptas", "prosecutor.dat", None),
    ],
)
def test_the_copy_solves_alike_before_and_after_a_solve(method, file, extend):
    model = pcal.abstract_model(method, extend=extend).create_instance(str(DATA / file))
    before = pickle.dumps(model)
    payoff = solved_payoff(model, method)
    for stored in (before, pickle.dumps(model)):
        copy = pickle.loads(stored)
        assert is_untouched(copy) == (extend is None)
        assert solved_payoff(copy, method) == pytest.approx(payoff, abs=1e-7)


def test_a_change_is_noticed_on_either_side_of_a_pickle():
    model = pcal.abstract_model().create_instance(str(DATA / "prosecutor.dat"))
    copy = pickle.loads(pickle.dumps(model))
    for changed in (model, copy):
        changed.probability["innocent", "convict"].fix(0)
    assert solved_payoff(copy) == pytest.approx(0.3)
    assert solved_payoff(pickle.loads(pickle.dumps(model))) == pytest.approx(0.3)


def test_another_process_solves_it():
    model = pcal.abstract_model("twostep").create_instance(str(DATA / "prosecutor.dat"))
    script = (
        "import pickle, sys, pyomo_pcal.plugin; from pyomo.environ import SolverFactory;"
        "m = pickle.load(sys.stdin.buffer); SolverFactory('pcal_twostep').solve(m); print(m.payoff())"
    )
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(model), capture_output=True, check=True)
    assert float(done.stdout) == pytest.approx(0.7)
