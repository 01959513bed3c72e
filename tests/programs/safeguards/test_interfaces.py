"""The safeguards in files, commands, reports, `verify`, `sweep` and Pyomo's own solvers."""

import json
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import DATA, prosecutor

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main

COURT = DATA / "prosecutor.dat"


def run(capsys, *words, status=0):
    assert main(list(map(str, words))) == status
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_harm": -0.1}, "max_harm is -0.1; it must be at least 0"),
        ({"min_skill": 1.5}, "min_skill is 1.5; it must be at most 1"),
        ({"min_skill": "most"}, "not a number"),
        ({"max_harm": math.nan}, "not a number"),
        ({"max_harm": 1, "prediction_low": [0, 0.5], "prediction_high": [0.5, 1]}, "given by intervals"),
        ({"min_skill": 0.5, "outcome_probability": [[1, 0], [0, 1]]}, "a floor on skill needs theta"),
    ],
)
def test_bad_values(changes, message):
    with pytest.raises(pcal.InputError, match=message):
        prosecutor(**changes)


def test_a_bad_value_in_a_file_names_its_line(tmp_path):
    (tmp_path / "a.dat").write_text(f'include "{COURT.as_posix()}";\nparam min_skill := 2;\n')
    with pytest.raises(pcal.InputError, match=r"a\.dat:2: min_skill is 2"):
        pcal.read(tmp_path / "a.dat")


@pytest.mark.parametrize("safeguard", ["max_harm", "min_skill"])
@pytest.mark.parametrize("method", ["twostep", "twostep-plus", "fptas"])
def test_the_two_step_methods_refuse_them_by_name(method, safeguard, tmp_path):
    court = prosecutor(**{safeguard: 0.1})
    with pytest.raises(pcal.InputError, match=f"cannot honour {safeguard}"):
        pcal.solve(court, method=method)
    with pytest.raises(pcal.InputError, match=f"cannot honour {safeguard}"):
        pcal.export(court, tmp_path / "a.lp", method=method)


def test_the_structure_theorem_refuses_them():
    with pytest.raises(pcal.InputError, match="no cap on harm"):
        pcal.structure(prosecutor(max_harm=0.1))


@pytest.mark.parametrize("suffix", [".dat", ".npz"])
def test_files_keep_them(suffix, tmp_path):
    pcal.write(prosecutor(max_harm=0.1, min_skill=0.25), tmp_path / f"a{suffix}")
    court = pcal.read(tmp_path / f"a{suffix}")
    assert (court.max_harm, court.min_skill) == (0.1, 0.25)
    for name in ("s.json", "s.npz"):
        pcal.save_solution(pcal.solve(court), tmp_path / name)
        saved = pcal.load_solution(tmp_path / name)
        assert (saved.max_harm, saved.min_skill, saved.harm) == (0.1, 0.25, pytest.approx(0.1))
        assert pcal.verify(court, tmp_path / name).proof == "certificate"


def test_an_earlier_version_is_told_not_to_read_the_instance(tmp_path):
    formats = []
    for court in (prosecutor(), prosecutor(min_skill=0.5)):
        pcal.write(court, tmp_path / "a.npz")
        formats.append(json.loads(np.load(tmp_path / "a.npz")["header"].tobytes())["format"])
    assert formats == [1, 3]


@pytest.mark.parametrize(("safeguard", "payoff"), [({"max_harm": 0.1}, 0.4), ({"min_skill": 0.5}, 0.56)])
@pytest.mark.parametrize("solver", ["highs", "pcal_actrec"])
def test_the_abstract_model(solver, safeguard, payoff, tmp_path):
    pcal.write(prosecutor(**safeguard), tmp_path / "a.dat")
    model = pcal.abstract_model().create_instance(str(tmp_path / "a.dat"))
    pyo.SolverFactory(solver).solve(model)
    assert pyo.value(model.payoff) == pytest.approx(payoff)
    assert not hasattr(model, "note")


def test_verify_judges_by_the_instances_safeguards():
    unguarded, guarded = pcal.solve(prosecutor()), pcal.solve(prosecutor(max_harm=0.1))
    assert pcal.verify(prosecutor(), unguarded, max_harm=0.1).violations == ("the harm 0.4 is over the cap 0.1",)
    assert "is under the floor 0.5" in pcal.verify(prosecutor(), unguarded, min_skill=0.5).violations[0]
    for cap in (0.2, math.inf):  # The certificate is for a tighter cap, and must not pass for this one.
        verdict = pcal.verify(prosecutor(), guarded, max_harm=cap)
        assert (verdict.feasible, verdict.verified) == (True, False)
        assert "solved with max_harm 0.1" in verdict.notes[0]


def test_verify_catches_a_false_harm_or_skill(tmp_path):
    pcal.save_solution(pcal.solve(prosecutor()), tmp_path / "s.json")
    record = json.loads((tmp_path / "s.json").read_text()) | {"harm": 0.0, "skill": 0.9}
    (tmp_path / "s.json").write_text(json.dumps(record))
    assert len(pcal.verify(prosecutor(), tmp_path / "s.json").false_claims) == 2


def test_the_report_sets_the_agents_payoff_beside_the_truthful_one(capsys):
    text = run(capsys, "solve", COURT, "--max-harm", "0.1")
    assert "Agent's payoff 0.9 with truthful forecasts 1 harm 0.1 (at most 0.1)" in text
    assert "Price of the cap on harm 1 " in text
    assert "agent's payoff if truthful harm" in run(capsys, "solve", DATA / "lender_groups.dat")


def test_an_infeasible_safeguard_is_told_the_best_that_can_be_had(capsys, tmp_path):
    # With this margin an event of theta 0.45 must hear 0.4 or less, which misses it by 0.05.
    instance = prosecutor(prior=[0.5, 0.5], theta=[0.45, 1], budget=1)
    pcal.write(instance, tmp_path / "a.dat")
    text = run(capsys, "solve", tmp_path / "a.dat", "--margin", "0.1", "--min-skill", "1", status=1)
    assert f"The most skill that can be had is about {1 - 0.5 * 0.05**2 / 0.275**2 - 5e-5:.4f}" in text

    def convict_half(model):
        model.quota = pyo.Constraint(rule=lambda m: m.action_rate["convict"] >= 0.5)

    solution = pcal.solve(prosecutor(), max_harm=0.1, extend=convict_half)
    assert solution.status == "infeasible"
    assert solution.details["safeguards"][0]["attainable"] == pytest.approx(0.2, rel=2e-4)


def test_a_sweep_keeps_them():
    capped = pcal.sweep(prosecutor(), max_harm=0.5)
    assert (capped.exact, capped.principal_breakpoints) == (True, [pytest.approx(0.1)])
    assert (capped.agent_payoffs.min(), capped.truthful_agent_payoff) == pytest.approx((0.5, 1))
    floored = pcal.sweep(prosecutor(), min_skill=0.5)
    assert min(row.skill for row in floored.rows) >= 0.5 - 1e-9
    assert np.interp(0.05, floored.budgets, floored.payoffs) == pytest.approx(0.56)
