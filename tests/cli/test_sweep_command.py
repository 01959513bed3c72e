import csv
import io
import json
import shutil

import pytest
from helpers import DATA, ROOT, prosecutor

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main

WIN_WIN = DATA / "win_win.dat"


@pytest.fixture
def sweep(capsys):
    return lambda *arguments: (main(["sweep", *map(str, arguments)]), *capsys.readouterr())


def test_the_table_answers_the_regulator(sweep):
    status, out, err = sweep(WIN_WIN, "--agent-loss", "0.1")
    assert (status, err) == (0, "")
    assert ["0.1", "2.75", "-inf", "0.888886", "0.1", "principal"] in [line.split() for line in out.splitlines()]
    assert "best budget is 0.05" in out and "up to a budget of 0.01." in out and "from 0.0265152 to 0.05" in out


def test_json_is_strict_and_files_are_saved(sweep, tmp_path):
    status, out, _ = sweep(
        WIN_WIN, "--json", "--agent-loss", 10, "-o", tmp_path / "s.csv", "--plot", tmp_path / "s.png"
    )
    record = json.loads(out, parse_constant=pytest.fail)
    assert status == 0 and record["format"] == 1
    assert record["rows"][3]["agent_payoff"] == "-inf" and record["safe_ranges"][1][1] == "inf"
    saved = list(csv.DictReader(io.StringIO((tmp_path / "s.csv").read_text())))
    assert [float(row["payoff"]) for row in saved] == [row["payoff"] for row in record["rows"]]
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_csv_leaves_out_an_agent_without_utilities(sweep):
    status, out, _ = sweep(DATA / "spikes.dat", "--csv", "--budgets", "0.04,1/100")
    assert status == 0 and "agent" not in out
    assert [float(row["payoff"]) for row in csv.DictReader(io.StringIO(out))] == pytest.approx([1, 2])


def test_jobs_carry_an_extension_to_other_processes(sweep):
    arguments = [DATA / "extended" / "lender_floor.dat", "--extend", ROOT / "models" / "agent_floor.py"]
    status, out, _ = sweep(*arguments, "--json", "--budgets", "0.01,0.1", "--jobs", 2)
    assert status == 0
    assert [row["agent_payoff"] for row in json.loads(out)["rows"]] == pytest.approx([80, 80])


def test_an_unanswerable_question_keeps_the_table(sweep, tmp_path):
    pcal.write(prosecutor(theta=[0.45, 0.52]), tmp_path / "close.dat")
    assert sweep(tmp_path / "close.dat", "--margin", 0.1)[0] == 0
    status, out, err = sweep(tmp_path / "close.dat", "--margin", 0.1, "--agent-loss", 0.1)
    assert status == 1 and "infeasible" in out and "0.059" in out and "no payoff at budget 0" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "in.json"], "is an input"),
        (["-o", "out.txt"], "must end in .csv or .json"),
        (["--plot", "out.bmp"], "must end in .png"),
        (["--agent-loss", "-1"], "at least 0"),
        (["--jobs", "0"], "at least 1"),
    ],
)
def test_bad_requests_are_refused_before_any_work(sweep, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    shutil.copy(WIN_WIN, "in.json")
    status, out, err = sweep("in.json", *flags)
    assert (status, out) == (2, "") and message in err
    assert [path.read_text() for path in tmp_path.iterdir()] == [WIN_WIN.read_text()]
