import io
import json

import numpy as np
import polars as pl
import pytest
from helpers import DATA

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main

STORM = str(DATA / "tables" / "storm.dat")


@pytest.fixture
def report(tmp_path, monkeypatch, capsys):
    """Run a command, in a folder that holds past.csv, and return its JSON."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    score = rng.random(4000)
    table = {"Win prob": score, "outcome": rng.random(4000) < score, "side": rng.choice(["a b", "ü"], 4000)}
    pl.DataFrame(table).write_csv("past.csv")

    def run(*argv):
        assert main([*argv, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def save_constant_solution():
    """One event, and so one signal: 0.25, with an action that a spreadsheet would run."""
    utilities = {"actions": ["=1+1", "b"], "agent_utility": [[1, 0], [0, 1]], "principal_utility": [1, 0], "budget": 0}
    instance = pcal.build(score=[0.5] * 40, outcome=[1, 0, 0, 0] * 10, utilities=utilities, bins=1)
    pcal.save_solution(pcal.solve(instance), "s.json")


@pytest.mark.parametrize("groups", [[], ["--group", "side"]])
def test_the_whole_road(report, groups):
    columns = ["--score", "win_prob", "--utilities", STORM, *groups]
    before = report("audit", "past.csv", *columns, "--plot", "before.png")
    built = report("build", "past.csv", *columns, "-o", "i.dat")
    assert (built["in_sample"]["rows"], built["held_out"]["rows"]) == (3000, 1000)
    assert built["in_sample"]["ece"] <= 0.03 + 1e-9
    assert built["held_out"]["ece"] != built["in_sample"]["ece"]
    solved = report("solve", "i.dat", "-o", "s.json")
    assert report("apply", "s.json", "past.csv", "-o", "new.parquet")["fallback_rows"] == 0
    after = report(
        "audit",
        "new.parquet",
        "--score",
        "prediction",
        "--bins",
        "distinct",
        "--utilities",
        STORM,
        "--action",
        "action",
    )
    assert (after["ece"], after["payoffs"]["payoff"]) == pytest.approx((solved["ece"], solved["payoff"]), abs=0.01)
    assert after["payoffs"]["payoff"] > before["payoffs"]["payoff"]


@pytest.mark.parametrize("promise", [[], ["--confidence", "0.9"]])
def test_the_road_through_fit(report, capsys, promise):
    columns = ["--score", "win_prob", "--group", "side", "--utilities", STORM, "--bins", "5", "--budget", "0.1"]
    fitted = report("fit", "past.csv", *columns, *promise, "-o", "p.json")
    report("apply", "p.json", "past.csv", "-o", "new.csv")
    after = report("audit", "new.csv", "--score", "prediction", "--bins", "distinct", "--group", "side")
    assert after["ece"] == pytest.approx(fitted["fitted"]["ece"], abs=0.02)
    assert (fitted["promise"] is None) == (not promise)
    assert main(["fit", "past.csv", *columns, *promise]) == 0
    text = capsys.readouterr().out
    assert text.startswith("Per row and against the raw scores, the principal gains 0.")
    assert "Use --max-harm to cap" in text
    assert ("Promised at 90% confidence" if promise else "The cross-validated l1 ECE is within 0.1") in text
    assert all(word in text for word in ("side=ü", "Brier score", f"{fitted['raw']['auc']:.4g}"))


def test_builds_check_names_the_groups_over_budget_and_heeds_its_time_limit(report, capsys):
    build = ["build", "past.csv", "--score", "win_prob", "--group", "side", "--utilities", STORM, "-o", "i.dat"]
    assert main([*build, "--group-budget", "0.001"]) == 0
    warning = next(line for line in capsys.readouterr().err.splitlines() if "over budget" in line)
    assert all(word in warning for word in ("'side=a b'", "'side=ü'", "fit aims"))
    assert main([*build, "--time-limit", "1e-9"]) == 0
    assert "reached its --time-limit" in capsys.readouterr().err


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_apply_leaves_the_other_cells_alone(report, tmp_path, codec):
    save_constant_solution()
    rows = 'Log\r\nid;Score;;note\r\n007;0,50;1.10;"é;""x""\nz"\r\n=A1;;;NA\r\n'
    (tmp_path / "new.csv").write_bytes(rows.encode(codec))
    assert report("apply", "s.json", "new.csv", "-o", "out.csv", "--drop-missing")["rows"] == 1
    expected = 'Log\r\nid;Score;;note;prediction;action\r\n007;0,50;1.10;"é;""x""\nz";0,25;\'=1+1\r\n=A1;;;NA;;\r\n'
    assert (tmp_path / "out.csv").read_bytes() == expected.encode(codec)


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (["apply", "s.json", "past.csv", "-o", "past.csv"], "is an input"),
        (["apply", "s.json", "past.csv", "-o", "x.xlsx"], "must end in"),
        (["apply", "s.json", "past.csv", "--score", "win prob", "--group", "side"], "reads no groups"),
        (["apply", "s.json", "taken.csv"], "--prefix"),
        (["audit", "past.csv", "--plot", "x.bmp"], "must end in"),
        (["audit", "past.csv", "--bins", "0"], "bins is '0'"),
        (["build", "past.csv", "--score", "win prob", "--utilities", STORM, "--confidence", "0.95"], "too small"),
    ],
)
def test_refusals(report, tmp_path, capsys, argv, message):
    save_constant_solution()
    (tmp_path / "taken.csv").write_text("score,Action\n0.5,x\n")
    assert main(argv) == 2
    out, error = capsys.readouterr()
    assert (out, message in error) == ("", True)


def test_every_command_takes_standard_input_and_the_reading_flags(report, monkeypatch, capsys):
    content = "p;q;outcome;город\n" + "0,2;0;1;Тверь\n0,7;0;0;\n-1;0;1;Тверь\n" * 40
    reading = ["-", "--encoding", "cp1251", "--missing", "-1", "--drop-missing"]
    columns = ["--score", "p", "--group", "город", "--missing-group", "--bins", "0.5"]

    def piped(*argv):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content.encode("cp1251"))))
        return report(*argv)

    audited = piped("audit", *reading, *columns)
    assert list(audited["groups"]) == ["город=(missing)", "город=Тверь"]
    built = piped("build", *reading, *columns, "--utilities", STORM, "-o", "i.dat")
    report("solve", "i.dat", "-o", "s.json")
    applied = piped("apply", "s.json", *reading, "-o", "out.csv")
    assert (audited["rows"], built["rows"], applied["rows"], applied["fallback_rows"]) == (80, 80, 80, 0)
    read = {"score": "p", "outcome": "outcome", "groups": ["город"]}
    assert audited["input_columns"] == built["input_columns"] == read
    assert applied["input_columns"] == {"score": "p", "groups": ["город"]}


def test_a_second_column_is_not_taken_in_silence(report, capsys):
    assert main(["audit", "past.csv", "--score", "side", "--score", "win_prob"]) == 0
    printed = capsys.readouterr()
    assert "--score takes one column, so 'win_prob' replaces 'side'" in printed.err
    assert "Columns: score 'Win prob', outcome 'outcome'." in printed.out


def test_the_command_names_flags_and_python_keywords(report, capsys):
    assert main(["audit", "past.csv"]) == 2
    assert "for --score" in capsys.readouterr().err
    with pytest.raises(pcal.InputError, match="for score="):
        pcal.audit("past.csv")


def test_build_writes_the_safeguards_and_checks_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = [str(DATA / "tables" / "storm_history.csv"), "--count", "cases", "--group", "region"]
    flags = ["--utilities", STORM, "--max-harm", "0.1", "--min-skill", "0.97", "-o", "guarded.dat", "--json"]
    assert main(["build", *table, *flags]) == 0
    tried, instance = json.loads(capsys.readouterr().out)["in_sample"], pcal.read("guarded.dat")
    assert (instance.max_harm, instance.min_skill) == (0.1, 0.97)
    assert tried["skill"] == pytest.approx(0.97)
    assert tried["harm"] == pytest.approx(tried["truthful"]["agent_payoff"] - tried["payoffs"]["agent_payoff"])
    assert 0 < min(tried["group_harm"].values()) <= tried["harm"] <= max(tried["group_harm"].values()) <= 0.1 + 1e-9
