import json
import subprocess
import sys

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import DATA, ROOT, prosecutor
from matplotlib.figure import Figure
from outcome_helpers import assert_optimal, random_outcomes

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main
from pyomo_pcal.solvers.base import Solver

FESTIVAL = DATA / "festival.dat"


@pytest.fixture(scope="module")
def solved():
    return pcal.read(FESTIVAL), pcal.solve(pcal.read(FESTIVAL))


@pytest.mark.parametrize("suffix", [".dat", ".npz"])
@pytest.mark.parametrize("shape", [(8, 4), (8, 4, 3)])
def test_an_instance_comes_back_exactly(suffix, shape, tmp_path):
    utility = np.random.default_rng(0).uniform(size=shape)
    instance = random_outcomes(0, outcomes=3, principal_event_utility=utility).replace(outcomes=["5%s", "end", 7])
    pcal.write(instance, tmp_path / f"x{suffix}")
    again = pcal.read(tmp_path / f"x{suffix}")
    assert again.outcomes == ("5%s", "end", 7)
    for name in ("outcome_probability", "agent_utility", "principal_event_utility", "utility"):
        assert np.array_equal(getattr(again, name), getattr(instance, name))


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_a_saved_solution_is_verified_with_no_solver(suffix, solved, tmp_path, monkeypatch):
    festival, path = solved[0], tmp_path / f"x{suffix}"
    pcal.save_solution(solved[1], path)
    assert_optimal(festival, pcal.load_solution(path))
    monkeypatch.setattr(Solver, "solve", None)
    shuffled = festival.replace(
        outcomes=festival.outcomes[::-1],
        actions=festival.actions[::-1],
        outcome_probability=festival.outcome_probability[:, ::-1],
        agent_utility=festival.agent_utility[::-1, ::-1],
        principal_utility=festival.principal_utility[::-1],
    )
    for instance in (festival, shuffled):
        assert pcal.verify(instance, path).verified
        assert pcal.verify(instance, solved[1]).verified


def test_only_named_outcomes_need_format_2(solved, tmp_path):
    for number, instance in enumerate([prosecutor(), solved[0]], 1):
        pcal.save_solution(pcal.solve(instance), tmp_path / "x.json")
        pcal.write(instance, tmp_path / "x.npz")
        assert json.loads((tmp_path / "x.json").read_text())["format"] == number
        assert json.loads(np.load(tmp_path / "x.npz")["header"].tobytes())["format"] == number


@pytest.mark.parametrize(
    ("prediction", "fault"),
    [([0.6, 0.3, 0.1], "would not take 'marquee' at the prediction (0.6, 0.3, 0.1)"), ([0.4, 0.5, 0], "sums to 0.9")],
)
def test_a_hand_written_predictor(prediction, fault, solved, tmp_path):
    sure = {event: [[0, 1]] for event in solved[0].events}
    record = {"signals": [{"prediction": prediction, "action": "marquee"}], "predictor": sure}
    (tmp_path / "x.json").write_text(json.dumps(record))
    assert fault in pcal.verify(solved[0], tmp_path / "x.json").violations[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r["signals"][0].update(prediction=0.5), r"signals\[0\].prediction must be a list of 3"),
        (lambda r: r.update(outcomes=["dry", "rain", "snow"]), "differ on the outcome 'snow'"),
        (lambda r: r["certificate"]["multipliers"]["cancel"].update(marquee="few"), "not a number"),
    ],
)
def test_a_damaged_solution(change, message, solved, tmp_path):
    pcal.save_solution(solved[1], path := tmp_path / "x.json")
    change(record := json.loads(path.read_text()))
    path.write_text(json.dumps(record))
    with pytest.raises(pcal.InputError, match=message):
        pcal.verify(solved[0], path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.35  0.55", "0.35  0.45", "outcome_probability of event 'showery' sums to 0.9, not 1"),
        ("0.35  0.55", "-0.35  1.25", r"outcome_probability\[showery, dry\] is -0.35"),
        ("param norm := 1;", "param theta default 0.5;", "both theta and outcome_probability"),
        ("4  -16", "4  -inf", "agent_utility.* -inf needs theta"),
        ("param norm := 1;", "set GROUPS := g; set MEMBERS[g] := hazy; param group_budget := g 0;", "groups need"),
    ],
)
def test_mistakes_are_refused_by_name_and_line(old, new, message, tmp_path):
    text = FESTIVAL.read_text()
    (tmp_path / "x.dat").write_text(text.replace(old, new))
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(pcal.InputError, match=f"x.dat:{line}: {message}"):
        pcal.read(tmp_path / "x.dat")


def test_rounded_rows_are_rescaled():
    with pytest.warns(pcal.PcalWarning, match="sums to 0.999; each row is rescaled"):
        instance = random_outcomes(0, outcome_probability=np.full((8, 3), 0.333))
    assert instance.outcome_probability == pytest.approx(1 / 3)


@pytest.mark.parametrize("solver", ["highs", "pcal_actrec"])
@pytest.mark.parametrize("name", ["festival", "market"])
def test_stock_create_instance(name, solver):
    model = pcal.abstract_model().create_instance(str(DATA / f"{name}.dat"))
    pyo.SolverFactory(solver).solve(model)
    assert pyo.value(model.objective) == pytest.approx(pcal.solve(pcal.read(DATA / f"{name}.dat")).payoff)


def test_pyomo_solve(tmp_path):
    arguments = ["solve", ROOT / "models" / "p_actrec.py", FESTIVAL, "--solver=highs"]
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", *arguments]
    assert "0.664973" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout


def test_export(solved, tmp_path):
    pcal.export(solved[0], tmp_path / "x.lp", margin=0.01)
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "x.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(pcal.solve(solved[0], margin=0.01).payoff)


@pytest.mark.parametrize("outcomes", [3, 9])
def test_the_reports_list_both_distributions(outcomes, tmp_path, capsys):
    pcal.write(instance := random_outcomes(0, outcomes=outcomes), tmp_path / "x.dat")
    outputs = ["--plot", tmp_path / "x.png", "--report", tmp_path / "x.html"]
    assert main(list(map(str, ["solve", tmp_path / "x.dat", *outputs]))) == 0
    solution = pcal.solve(instance)
    for text in (capsys.readouterr().out, (tmp_path / "x.html").read_text()):
        assert all(f"{chance:.6g}" in text for chance in [*solution.predictions.flat, *solution.true_means.flat])


def test_the_simplex_has_regions_events_and_arrows(solved):
    ax = pcal.plot_simplex(*solved, ax=Figure().add_subplot())
    corners = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])
    (arrow,) = [text for text in ax.texts if text.arrow_patch]
    assert arrow.xy == pytest.approx(solved[1].predictions[1] @ corners)
    assert arrow.xyann == pytest.approx(solved[1].true_means[1] @ corners)
    regions = {str(patch.get_label()).strip(): patch.get_path() for patch in ax.patches}
    events = np.asarray(ax.collections[0].get_offsets())
    for event, action in zip(events, ["go_ahead", "go_ahead", "marquee", "cancel"], strict=True):
        assert [name for name in solved[0].actions if regions[name].contains_point(event)] == [action]
