"""A result shows its report when it is printed, and in a notebook."""

import json
import pickle
from html.parser import HTMLParser

import numpy as np
import pytest
from helpers import DATA, ROOT, prosecutor

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main

COMPATIBILITY = ROOT / "tests" / "compatibility"
HOSTILE = "<script>alert(1)</script>\x1b[2J"


def text_in(result):
    pieces, parser = [], HTMLParser()
    parser.handle_data = pieces.append
    parser.feed(result._repr_html_())
    return " ".join(" ".join(pieces).split())


def lines(text):
    return [line.split() for line in text.splitlines()]


@pytest.mark.parametrize("name", ["prosecutor", "lender_groups", "clinic"])
def test_a_solution_prints_the_commands_report_less_the_baselines(name, capsys, tmp_path):
    main(["solve", str(DATA / f"{name}.dat"), "-o", str(tmp_path / "saved.json")])
    printed = lines(capsys.readouterr().out.replace(str(DATA / f"{name}.dat"), "Solution"))
    for solution in (pcal.solve(pcal.read(DATA / f"{name}.dat")), pcal.load_solution(tmp_path / "saved.json")):
        assert lines(str(solution)) == printed[:4] + printed[6:]
        assert repr(solution).startswith("<Solution: optimal")
        assert "Principal's payoff" in text_in(solution)


def test_a_sweep_and_an_audit_print_the_commands_reports(capsys, tmp_path):
    main(["sweep", str(DATA / "prosecutor.dat")])
    assert f"{pcal.sweep(prosecutor())}\n" == capsys.readouterr().out.replace(str(DATA / "prosecutor.dat"), "Sweep")
    (table := tmp_path / "rows.csv").write_text("score,outcome\n" + "0.2,0\n0.7,1\n0.7,0\n" * 20)
    main(["audit", str(table), "--tolerance", "0.5"])
    assert f"{pcal.audit(table, tolerance=0.5)}\n" == capsys.readouterr().out


def test_names_stay_text():
    solution = pcal.solve(
        prosecutor(events=[HOSTILE, "$a$"], actions=["<b>", "&amp;"], groups={HOSTILE: ["$a$"]}, group_budget=1)
    )
    audit = pcal.audit({"score": [0.2, 0.7], "outcome": [0, 1], "g": [HOSTILE, "b"]}, groups="g")
    for result in (solution, audit):
        assert "<script" not in result._repr_html_() and "<script>alert(1)</script>" in text_in(result)
        assert "\x1b" not in result._repr_html_() + str(result)
    assert "&amp;" in text_in(solution)


@pytest.mark.parametrize(
    "path",
    [
        *sorted(COMPATIBILITY.glob("format-*/solution.*")),
        *(
            path
            for path in sorted(COMPATIBILITY.glob("*/*.pickle"))
            if path.stem.endswith(("solution", "fit", "sweep", "audit"))
        ),
    ],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_what_earlier_releases_stored_is_shown(path):
    result = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else pcal.load_solution(path)
    assert len(str(result).splitlines()) > 5 and "<table>" in result._repr_html_()
    assert "Solution" not in type(result).__name__ or len(result.signals["mass"]) == len(result.masses)


@pytest.mark.parametrize("key", ["groups", "safeguards", "safeguard_certificate", "structure", "fit", "group_cost"])
def test_damaged_details_are_left_out(key, tmp_path):
    instance, path = prosecutor(max_harm=0.2, groups={"a": ["guilty"]}, group_budget=0.3), tmp_path / "saved.json"
    pcal.save_solution(pcal.solve(instance), path)
    record = json.loads(path.read_text())
    for damage in ("text", 7, [1], [{"price": "x", "name": "harm"}], {"prices": []}, {"prices": ["inf"]}):
        path.write_text(json.dumps(record | {key: damage}))
        assert "Principal's payoff" in str(pcal.load_solution(path))
        assert pcal.verify(instance, path).verified


def test_a_solution_without_a_predictor():
    solution = pcal.solve(prosecutor(), predictions=[1])
    assert "No predictor meets" in str(solution)
    assert solution.signals == {"prediction": [], "true_mean": [], "action": [], "mass": []}


def test_the_signals_are_plain_columns():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(pcal.solve(prosecutor()).signals)
    assert frame["action"].tolist() == ["acquit", "convict"]
    assert frame[["prediction", "true_mean", "mass"]].to_numpy() == pytest.approx(
        np.array([[0, 0, 0.3], [0.5, 3 / 7, 0.7]])
    )
    festival = pcal.solve(pcal.read(DATA / "festival.dat"))
    assert festival.signals[f"prediction[{festival.outcomes[1]}]"] == festival.predictions[:, 1].tolist()


def test_an_audience():
    agents = {"agents": ["lenient", "harsh"], "audience_utility": [[[3, 0], [0, 1]], [[1, 0], [0, 3]]]}
    solution = pcal.solve(prosecutor(**agents))
    assert solution.signals["action[harsh]"] == [own["harsh"] for own in solution.agent_actions]
    assert "lenient" in text_in(solution)
