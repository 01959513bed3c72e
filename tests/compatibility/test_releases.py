"""What worked with a release keeps working. Add a folder for each release, and never edit one."""

import json
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from compatibility.surface import surface
from helpers import DATA, assert_feasible

import pyomo_pcal as pcal
from pyomo_pcal import framework

HERE = Path(__file__).parent
RELEASES = ["07b4470", "ab61b35"]
SURFACES = {release: json.loads((HERE / release / "surface.json").read_text()) for release in RELEASES}
NEW_ROWS = {"score": [0.05, 0.3, 0.3, 0.3, 0.3, 0.9], "groups": {"g": list("aaabbb")}, "key": list(range(6))}


def load(release, name):
    return pickle.loads((HERE / release / f"{name}.pickle").read_bytes())


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def stored(release):
    return partial(load, release)


def recorded(part):
    return [(release, name) for release in RELEASES for name in SURFACES[release][part]]


def assert_takes_the_same_calls(before, now):
    by_position = [argument for argument in before if argument["kind"] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_position)] == by_position
    taken = now + [argument | {"default": None} for argument in now]  # One that was required may gain a default.
    assert [argument for argument in before if argument not in taken and not argument["kind"].startswith("VAR")] == []
    assert {a["kind"] for a in before if a["kind"].startswith("VAR")} <= {a["kind"] for a in now}
    assert [a for a in now if a not in before and a["default"] is None and not a["kind"].startswith("VAR")] == []


@pytest.mark.parametrize(("release", "name"), recorded("names"))
def test_a_name_keeps_its_arguments_and_attributes(release, name):
    before, now = SURFACES[release]["names"][name], surface()["names"][name]
    assert set(before.get("attributes", ())) <= set(now.get("attributes", ()))
    assert_takes_the_same_calls(before.get("arguments", []), now.get("arguments", []))
    for method, arguments in before.get("methods", {}).items():
        assert_takes_the_same_calls(arguments, now["methods"][method])


@pytest.mark.parametrize(("release", "command"), recorded("commands"))
def test_a_command_keeps_its_flags(release, command):
    assert set(SURFACES[release]["commands"][command]) <= set(surface()["commands"][command])


def test_every_pickle_opens_in_a_process_that_has_imported_nothing(release):
    code = "import pickle, sys; [repr(pickle.load(open(path, 'rb'))) for path in sys.argv[1:]]"
    assert subprocess.run([sys.executable, "-c", code, *(HERE / release).glob("*.pickle")]).returncode == 0


def test_pickled_functions_and_classes_are_todays(stored):
    for name, public in stored("names").items():
        assert public is getattr(framework if "." in name else pcal, name.rpartition(".")[2])


@pytest.mark.parametrize(
    ("instance", "solution"), [("instance", "grouped_solution"), ("built_instance", "built_solution")]
)
def test_pickled_instances_and_solutions(stored, instance, solution, tmp_path):
    instance, solution = stored(instance), stored(solution)
    assert_feasible(instance, solution)
    assert pcal.solve(instance).payoff == pytest.approx(solution.payoff, rel=1e-4)
    pcal.save_solution(solution, tmp_path / "x.json")
    pcal.write(instance, tmp_path / "x.dat")
    assert pcal.verify(pcal.read(tmp_path / "x.dat"), tmp_path / "x.json").verified


def test_pickled_results_about_the_prosecutor(stored):
    court = pcal.read(DATA / "prosecutor.dat")
    assert pcal.verify(court, stored("solution")).proof == "certificate"
    assert pcal.verify(court, stored("predictor")).verified
    assert stored("verdict").verified
    assert stored("sweep").principal_breakpoints == [0.2]
    assert stored("sweep").safe_budget(0.1) == pytest.approx(0.05)
    assert (stored("structure").slope, stored("structure").failed) == (2, [])
    assert pcal.optimality_test(court, stored("solution"), stored("optimality_test").envelope).passed
    assert stored("error").field == "prior"


def test_pickled_objects_of_the_framework(release, stored):
    court = pcal.read(DATA / "prosecutor.dat")
    assert stored("plan").error(1) == pytest.approx(0.05)
    assert pcal.verify(court, framework.generate_from_pairs(court, stored("bi_event_plan"))).verified
    assert pcal.verify(court, framework.from_scheme(court, stored("scheme"))).verified
    assert stored("grid").size == {"07b4470": 333, "ab61b35": 221}[release]


def test_pickled_results_about_a_table_of_400_rows():
    stored = partial(load, "07b4470")
    audit, evaluation = stored("audit"), stored("evaluation")
    assert (audit.ece, audit.worst_group, audit.bins.rows.sum()) == (pytest.approx(0.0353758), "g=b", 400)
    assert (evaluation.ece, evaluation.today.payoff) == pytest.approx((0.05, 0.5425))
    assert pcal.apply(stored("built_solution"), score=[0.5], groups={"g": ["a"]})["action"] == ["convict"]


@pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")
def test_a_fitted_post_processor_draws_on_where_it_stopped(release, stored):
    model = stored("post_processor")
    assert list(model.classes_) == ["no", "yes"]
    low, raised_rows = {"07b4470": (0, [0, 1, 3, 4, 9, 10, 11]), "ab61b35": (0.15348837, [4, 6, 8, 10])}[release]
    expected = [0.5 if row in raised_rows else low for row in range(12)]
    assert model.predict_proba([0.05] * 12)[:, 1] == pytest.approx(expected)
    assert model.get_params()["positive"] == "yes"


def test_pickled_results_about_a_table_of_4000_rows():
    audit, evaluation = load("ab61b35", "audit"), load("ab61b35", "evaluation")
    assert (audit.ece, audit.worst_group, audit.bins.rows.sum()) == (pytest.approx(0.004505), "g=b", 4000)
    assert (audit.verdict, audit.overall.verdict, audit.groups["g=a"].rows_needed) == ("undecided", "within", 3000)
    assert (audit.brier.score, audit.payoffs.agent_payoff) == pytest.approx((0.1975229, 0.69275))
    assert (evaluation.group_ece["g=a"], evaluation.payoffs.payoff) == pytest.approx((0.05, 0.8397731))
    assert evaluation.today.payoff == pytest.approx(0.313)


def test_a_pickled_instance_with_named_outcomes_and_its_solution():
    festival, solution = load("ab61b35", "outcomes_instance"), load("ab61b35", "outcomes_solution")
    assert (festival.outcomes, festival.stake) == (("dry", "rain", "storm"), 1)
    assert solution.predictions[0] == pytest.approx([0.9, 0.08, 0.02])
    assert pcal.verify(festival, solution).proof == "certificate"
    assert pcal.solve(festival).payoff == pytest.approx(0.6649733)
    assert pcal.solve(festival.replace(budget=0)).payoff < 0.66
    assert load("ab61b35", "outcomes_verdict").agent_payoff == pytest.approx(3.288)


@pytest.mark.parametrize(("name", "payoff"), [("margin_solution", 0.35 / 0.51), ("fptas_solution", 0.7)])
def test_pickled_solutions_of_other_kinds(name, payoff):
    verdict = pcal.verify(pcal.read(DATA / "prosecutor.dat"), load("ab61b35", name))
    assert (verdict.violations, verdict.payoff) == ((), pytest.approx(payoff))


def test_a_pickled_fit_serves_the_same_predictions(tmp_path):
    fitted = load("ab61b35", "fit")
    assert fitted.details["fit"]["fitted"]["ece"] == pytest.approx(0.03407802)
    pcal.save_solution(fitted, tmp_path / "x.json")
    for solution in (fitted, tmp_path / "x.json"):
        served = pcal.apply(solution, score=NEW_ROWS["score"], key=NEW_ROWS["key"])
        assert served["prediction"] == pytest.approx([0.1533938, 0.5, 0.5, 0.5, 0.5, 0.5])


def test_a_pickled_fit_with_groups_a_stake_and_a_promise():
    fitted = load("ab61b35", "promised_fit")
    assert fitted.details["promise"]["groups"][0]["bound"] == pytest.approx(0.09020703)
    served = pcal.apply(fitted, **NEW_ROWS, stake=[1, 4] * 3)
    assert served["prediction"] == pytest.approx([0.25139486, 0.5] * 3)
    assert list(served["action"]) == ["acquit", "convict"] * 3


def test_a_fitted_calibrator_serves_the_same_predictions():
    model = load("ab61b35", "calibrator")
    assert (list(model.classes_), model.get_params()["bins"]) == (["no", "yes"], 4)
    chances = model.predict_proba(NEW_ROWS["score"], groups=NEW_ROWS["groups"], key=NEW_ROWS["key"])
    assert chances[:, 1] == pytest.approx([0.16077719, 0.5, 0.5, 0.5, 0.5, 0.5])
