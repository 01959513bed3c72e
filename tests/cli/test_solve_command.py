import json
import os
import shutil
import signal
import subprocess
import sys

import pytest
from helpers import DATA, SOLVERS, prosecutor, random_instance

import pyomo_pcal as pcal
from pyomo_pcal.cli import options
from pyomo_pcal.cli.main import main

COMMAND = [sys.executable, "-m", "pyomo_pcal"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DATA / "prosecutor.dat", "court.dat")

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_json(run):
    status, out, err = run("solve court.dat --json --norm inf")
    result = json.loads(out)
    assert (status, err, result["norm"], result["status"]) == (0, "", "inf", "optimal")
    assert result["payoff"] == pytest.approx(2 / 3)


def test_a_warning_is_shown_once_however_many_models_raise_it(run, tmp_path):
    shutil.copy(DATA / "lender_groups.dat", "lender.dat")
    (tmp_path / "mine.py").write_text("def extend(model):\n    model.budget = 0.5\n")
    status, _, err = run("solve lender.dat --extend mine.py")
    assert (status, err.count("warning: the budget that an extension sets is ignored")) == (0, 1)


def test_the_threshold_note_goes_with_a_margin(run):
    assert "On a threshold: at 0.5" in run("solve court.dat")[1]
    assert "On a threshold" not in run("solve court.dat --margin 1e-6")[1]


def test_long_lists_are_cut_and_names_cannot_drive_the_terminal(run):
    pcal.write(random_instance(0, 60, 2), "many.dat")
    assert " more" in run("solve many.dat")[1]
    pcal.write(prosecutor(events=["\x1b[2J", "guilty"]), "odd.npz")
    out = run("solve odd.npz")[1]
    assert "\\x1b[2J" in out
    assert "\x1b" not in out


def test_infeasible_and_out_of_time_exit_with_1(run):
    pcal.write(prosecutor(theta=[0.5, 0.5]), "stuck.dat")
    status, out, _ = run("solve stuck.dat --margin 0.2 --json")
    assert (status, json.loads(out)["status"], json.loads(out)["payoff"]) == (1, "infeasible", None)
    status, out, _ = run("solve court.dat --time-limit 1e-9")
    assert (status, "time limit" in out) == (1, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve nothing.dat", "nothing.dat: no such file"),
        ("solve court.dat --export court.dat", "is an input"),
        ("solve court.dat -o other.dat", "saved as .json or .npz"),
        ("solve court.dat --export m.lp --solver higs", "did you mean 'highs'"),
        ("solve court.dat -o ./x/y.json", "folder does not exist"),
        ("solve court.dat -o x.lp --export x.lp", "same file"),
        ("solve court.dat --plot x.doc", "x.doc"),
        ("solve court.dat --budget 0,1", "decimal point"),
        ("solve court.dat --budget -1", "budget is -1"),
        ("solve court.dat --budgte 1", "did you mean '--budget'"),
        ("worst-case court.dat --tolerance 0.05", "did you mean '--budget'"),
        ("audit rows.csv --budget 0.05", "did you mean '--tolerance'"),
        ("solve court.dat --method fpta", "did you mean 'fptas'"),
        ("solve court.dat --delta 0.1", "belong to the method fptas"),
        ("solve court.dat --solver-option x", "KEY=VALUE"),
        ("solve court.dat --structure --norm 2", "structure theorem"),
        ("solve court.dat court.dat -o .", "overwrite each other"),
        ("solve court.dat --jobs 0", "at least 1"),
        ("slove", "did you mean 'solve'"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert os.listdir() == ["court.dat"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_bad_file_does_not_lose_the_others(run, jobs):
    os.mkdir("out")
    shutil.copy(DATA / "win_win.dat", ".")
    status, out, err = run(f"solve court.dat gone.dat win_win.dat --json -o out --jobs {jobs}")
    assert [(entry["file"], entry["status"]) for entry in json.loads(out)] == [
        ("court.dat", "optimal"), ("gone.dat", "error"), ("win_win.dat", "optimal"),
    ]  # fmt: skip
    assert (status, err) == (2, "gone.dat: no such file\n")
    assert pcal.load_solution("out/win_win.json").payoff == pytest.approx(2.15)


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_solve_then_verify(run, suffix):
    run(f"solve court.dat -o s.{suffix}")
    status, out, _ = run(f"verify court.dat s.{suffix}")
    assert (status, "verified: feasible and optimal" in out) == (0, True)
    status, out, _ = run(f"verify court.dat s.{suffix} --budget 0.01 --json")
    assert (status, json.loads(out)["feasible"]) == (1, False)


def test_solvers(run):
    status, out, _ = run("solvers highs baron --json")
    assert (status, [entry["works"] for entry in json.loads(out)["solvers"]]) == (1, [True, False])


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_solvers_log_stays_off_standard_output(solver):
    line = [*COMMAND, "solve", DATA / "clinic.dat", "--json", "--solver", solver]
    quiet, loud = (subprocess.run(line + more, capture_output=True, text=True) for more in ([], ["--tee"]))
    assert json.loads(loud.stdout)["solver"] == json.loads(quiet.stdout)["solver"] == solver
    assert (quiet.stderr, solver in loud.stderr.lower()) == ("", True)


@pytest.mark.parametrize(
    "line", ["--version", "--help", *(f"{c} --help" for c in ("solve", "verify", "sweep", "audit"))]
)
def test_help_does_not_import_pyomo(line):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *line.split()], capture_output=True, text=True
    )
    imported = {row.split("|")[-1].strip() for row in run.stderr.splitlines()}
    assert (run.returncode, "argparse" in imported, imported & {"pyomo", "numpy"}) == (0, True, set())


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_solver_and_leaves_no_file(tmp_path):
    pcal.write(random_instance(0, events=1500, actions=8, norm=2), tmp_path / "hard.npz")
    with subprocess.Popen(
        [*COMMAND, "solve", "hard.npz", "--deterministic", "--gap", "1e-14", "--tee", "-o", "s.json"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "Presolving" in line)
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert (process.returncode, rest.splitlines()[-1], os.listdir(tmp_path)) == (130, "interrupted", ["hard.npz"])


def test_progress_shows_on_a_terminal_only(capsys, monkeypatch):
    monkeypatch.setattr(options, "_QUIET_SECONDS", -1)
    with options.progress_line() as progress:
        assert progress is None
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with options.progress_line() as progress:
        pcal.solve(prosecutor(), progress=progress)
    assert "round 1, gap" in capsys.readouterr().err


def test_each_of_several_files_is_exported_in_a_format_that_can_hold_it(run):
    shutil.copy(DATA / "clinic.dat", "clinic.dat")
    os.mkdir("out")
    assert run("solve court.dat clinic.dat --export out")[0] == 0
    assert sorted(os.listdir("out")) == ["clinic.nl", "court.lp"]
