"""What worked with a release keeps working. Add a folder for each release, and never edit one."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from compatibility.surface import surface
from helpers import DATA, assert_feasible

import pyomo_pcal as pcal
from pyomo_pcal import framework

RELEASE = Path(__file__).parent / "07b4470"
RELEASED = json.loads((RELEASE / "surface.json").read_text())


def stored(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def assert_takes_the_same_calls(before, now):
    by_position = [argument for argument in before if argument["kind"] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_position)] == by_position
    taken = now + [argument | {"default": None} for argument in now]  # One that was required may gain a default.
    assert [argument for argument in before if argument not in taken and not argument["kind"].startswith("VAR")] == []
    assert {a["kind"] for a in before if a["kind"].startswith("VAR")} <= {a["kind"] for a in now}
    assert [a for a in now if a not in before and a["default"] is None and not a["kind"].startswith("VAR")] == []


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_name_keeps_its_arguments_and_attributes(name):
    before, now = RELEASED["names"][name], surface()["names"][name]
    assert set(before.get("attributes", ())) <= set(now.get("attributes", ()))
    assert_takes_the_same_calls(before.get("arguments", []), now.get("arguments", []))
    for method, arguments in before.get("methods", {}).items():
        assert_takes_the_same_calls(arguments, now["methods"][method])


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_flags(command):
    assert set(RELEASED["commands"][command]) <= set(surface()["commands"][command])


def test_every_pickle_opens_in_a_process_that_has_imported_nothing():
    code = "import pickle, sys; [repr(pickle.load(open(path, 'rb'))) for path in sys.argv[1:]]"
    assert subprocess.run([sys.executable, "-c", code, *RELEASE.glob("*.pickle")]).returncode == 0


def test_pickled_functions_and_classes_are_todays():
    for name, public in stored("names").items():
        assert public is getattr(framework if "." in name else pcal, name.rpartition(".")[2])


@pytest.mark.parametrize(
    ("instance", "solution"), [("instance", "grouped_solution"), ("built_instance", "built_solution")]
)
def test_pickled_instances_and_solutions(instance, solution, tmp_path):
    instance, solution = stored(instance), stored(solution)
    assert_feasible(instance, solution)
    assert pcal.solve(instance).payoff == pytest.approx(solution.payoff, rel=1e-4)
    pcal.save_solution(solution, tmp_path / "x.json")
    pcal.write(instance, tmp_path / "x.dat")
    assert pcal.verify(pcal.read(tmp_path / "x.dat"), tmp_path / "x.json").verified


def test_pickled_results_about_the_prosecutor():
    court = pcal.read(DATA / "prosecutor.dat")
    assert pcal.verify(court, stored("solution")).proof == "certificate"
    assert pcal.verify(court, stored("predictor")).verified
    assert stored("verdict").verified
    assert stored("sweep").principal_breakpoints == [0.2]
    assert stored("sweep").safe_budget(0.1) == pytest.approx(0.05)
    assert (stored("structure").slope, stored("structure").failed) == (2, [])
    assert pcal.optimality_test(court, stored("solution"), stored("optimality_test").envelope).passed
    assert stored("error").field == "prior"


def test_pickled_objects_of_the_framework():
    court = pcal.read(DATA / "prosecutor.dat")
    assert stored("plan").error(1) == pytest.approx(0.05)
    assert pcal.verify(court, framework.generate_from_pairs(court, stored("bi_event_plan"))).verified
    assert pcal.verify(court, framework.from_scheme(court, stored("scheme"))).verified
    assert stored("grid").size == 333


def test_pickled_results_about_a_made_up_table():
    audit, evaluation = stored("audit"), stored("evaluation")
    assert (audit.ece, audit.worst_group, audit.bins.rows.sum()) == (pytest.approx(0.0353758), "g=b", 400)
    assert (evaluation.ece, evaluation.today.payoff) == pytest.approx((0.05, 0.5425))
    assert pcal.apply(stored("built_solution"), score=[0.5], groups={"g": ["a"]})["action"] == ["convict"]


@pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")
def test_a_fitted_post_processor_draws_on_where_it_stopped():
    model = stored("post_processor")
    assert list(model.classes_) == ["no", "yes"]
    assert model.predict_proba([0.05] * 12)[:, 1].tolist() == [0.5, 0.5, 0, 0.5, 0.5, 0, 0, 0, 0, 0.5, 0.5, 0.5]
    assert model.get_params()["positive"] == "yes"
