"""A list of allowed predictions means the same in a file, as a flag and as a keyword."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import DATA, prosecutor

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main

# All the guilty and x innocents get 3/4, where 3/4 · (0.3 + x) − 0.3 is the budget.
LISTED, OPTIMUM = [0, 0.75, 1], 0.35 / 0.75


def listing(folder, members="1 3/4 0"):
    path = folder / "listed.dat"
    path.write_text((DATA / "prosecutor.dat").read_text() + f"set PREDICTIONS := {members};\n")
    return path


@pytest.mark.parametrize("suffix", [".dat", ".npz"])
def test_the_list_is_read_written_and_honoured(tmp_path, suffix):
    pcal.write(pcal.read(listing(tmp_path)).replace(theta=[0, 1]), tmp_path / f"copy{suffix}")
    instance = pcal.read(tmp_path / f"copy{suffix}")
    assert instance.predictions.tolist() == LISTED
    solution = pcal.solve(instance)
    assert solution.payoff == pytest.approx(OPTIMUM)
    assert pcal.verify(instance, solution).verified
    assert not pcal.verify(instance, pcal.solve(instance.replace(predictions=None))).feasible
    assert pcal.solve(instance, predictions=[0, 0.5]).payoff == pytest.approx(0.7)


def test_an_earlier_release_would_refuse_the_archive(tmp_path):
    pcal.write(prosecutor(predictions=LISTED), tmp_path / "listed.npz")
    assert json.loads(np.load(tmp_path / "listed.npz")["header"].tobytes())["format"] == 3


@pytest.mark.parametrize("members", ["0 1.5", "0 half", "-0.1"])
def test_a_bad_member_is_placed(tmp_path, members):
    with pytest.raises(pcal.InputError, match=r"listed.dat:\d+: a prediction is"):
        pcal.read(listing(tmp_path, members))


def test_the_flag_of_solve_verify_sweep_and_export(tmp_path, capsys):
    def run(command, *words):
        status = main([command, str(DATA / "prosecutor.dat"), *map(str, words), "--predictions", "0,3/4,1"])
        return status, capsys.readouterr().out

    saved, exported = tmp_path / "solution.json", tmp_path / "model.lp"
    status, report = run("solve", "-o", saved, "--export", exported)
    assert (status, pcal.load_solution(saved).payoff) == (0, pytest.approx(OPTIMUM))
    assert "3 allowed predictions" in report and "with the best calibrated ones  0.6" in report
    assert "convict__2" in exported.read_text()
    assert run("verify", saved)[0] == 0
    rows = json.loads(run("sweep", "--budgets", "0,0.05", "--json")[1])["rows"]
    assert [row["payoff"] for row in rows] == pytest.approx([0.4, OPTIMUM])


def test_a_sweep_with_an_extension_that_reads_the_predictions():
    def modest(model):
        model.modest = pyo.Constraint(
            rule=lambda m: sum(m.signal_prediction[s] * m.joint[e, s] for e, s in m.SUPPORT) <= 0.33
        )

    swept = pcal.sweep(prosecutor(), predictions=[0, 0.5], extend=modest, points=2, max_budget=0.1)
    assert swept.payoffs == pytest.approx([0.6, 0.66])


@pytest.mark.parametrize("solver", ["highs", "pcal_actrec"])
def test_pyomos_reader_and_the_printed_predictor(tmp_path, capsys, solver):
    model = pcal.abstract_model().create_instance(str(listing(tmp_path, "0 3/4")))
    pcal.print_predictor(None, model, pyo.SolverFactory(solver).solve(model))
    assert pyo.value(model.payoff) == pytest.approx(OPTIMUM)
    assert "0.75 0.642857 convict" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "attempt",
    [
        lambda instance: pcal.solve(instance, method="twostep-plus"),
        lambda instance: pcal.concrete_model(instance, "twostep"),
        pcal.structure,
        lambda instance: pcal.fit({"score": [0.1, 0.9], "outcome": [0, 1]}, utilities=instance),
    ],
)
def test_what_cannot_honour_the_list_refuses_it(attempt):
    with pytest.raises(pcal.InputError, match=r"(?i)prediction"):
        attempt(prosecutor(predictions=LISTED))
