import json
import re

import pytest
from helpers import DATA

from pyomo_pcal.cli.main import main

LENDER = "param budget := 0.03; set ACTIONS := approve decline; param agent_utility: 0 1 := approve 1 -3 decline 0 0;\n"
EVENTS = "param: EVENTS: prior theta := safe 0.8 0.05  risky 0.2 0.8;"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "agent.dat").write_text(LENDER)
    (tmp_path / "loans.dat").write_text(LENDER + EVENTS)
    for name in ("loans.csv", "loans.txt"):
        (tmp_path / name).write_text("id,score,outcome,n\n1,0.05,0.05,80000\n2,0.8,0.8,20000\n")
    return lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())


@pytest.mark.parametrize("source", [["loans.dat"], ["loans.csv", "--count", "n", "--utilities", "agent.dat"]])
def test_the_clause_is_enough(run, source):
    status, out, err = run("worst-case", *source, "--max-harm", 0.1)
    assert (status, err) == (0, "")
    assert "No tolerance alone would do" in out and "is assumed to see" in out
    floor = float(re.search(r"at least ([\d.]+)% of the Brier skill", out)[1]) / 100
    record = json.loads(run("worst-case", *source, "--min-skill", floor, "--max-harm", 0.1, "--json")[1])
    assert 0.099 < record["truthful_payoff"] - record["lower_bound"] <= 0.1
    assert record["least_skill"] <= floor
    assert (
        record["max_brier"] - 1e-3 < float(re.search(r"Brier score of at most (0\.\d+)", out)[1]) <= record["max_brier"]
    )


def test_the_plot_and_the_page(run, tmp_path):
    status, out, _ = run("worst-case", DATA / "win_win.dat", "--plot", "w.png", "--report", "w.html", "--json")
    assert (status, json.loads(out, parse_constant=pytest.fail)["worst_payoff"]) == (0, "-inf")
    assert (tmp_path / "w.png").read_bytes().startswith(b"\x89PNG")
    assert "is assumed to see" in (tmp_path / "w.html").read_text()


def test_named_outcomes_have_a_page_but_no_plot(run):
    assert run("worst-case", DATA / "festival.dat", "--report", "w.html")[0] == 0
    assert run("worst-case", DATA / "festival.dat", "--plot", "w.png")[0] == 2


@pytest.mark.parametrize("command", ["solve", "sweep", "worst-case"])
@pytest.mark.parametrize("table", ["loans.csv", "loans.txt"])
def test_a_table_is_not_an_instance(run, command, table):
    status, _, err = run(command, table)
    assert status == 2
    assert err.startswith(f"{table}: is a table") and "`build`" in err and "`worst-case`" in err


def test_a_mistake_in_an_instance_with_another_suffix_keeps_its_line(run, tmp_path):
    (tmp_path / "loans.txt").write_text("set EVENTS := a, b;\nparm budget := 0;")
    assert run("solve", "loans.txt")[2].startswith("loans.txt:2: unknown command")


def test_a_sweep_leads_with_the_truthful_payoff(run, tmp_path):
    (tmp_path / "loans.dat").write_text(LENDER + EVENTS + "param principal_utility := approve 1 decline 0;")
    answer = run("sweep", "loans.dat", "--agent-loss", 0.01)[1].split("\n\n")[-1]
    assert answer.startswith("Truthful forecasts would give the agent 0.64, but even at budget 0")
    assert "only 0.2." in answer and "at every budget" in answer
    assert json.loads(run("sweep", "loans.dat", "--json")[1])["uninformed_agent_payoff"] == pytest.approx(0.2)


def test_an_audiences_figures_are_called_means(run):
    _, out, _ = run("worst-case", DATA / "advertisers.dat", "--max-harm", 0.05)
    assert "can leave the average agent with" in out and "To keep the average agent's loss within 0.05" in out
    assert "means over 3 kinds of agent, so one kind can lose more" in out
    assert "average agent" not in run("worst-case", "loans.dat", "--max-harm", 0.05)[1]
