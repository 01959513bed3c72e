from dataclasses import replace

import pytest
from helpers import DATA, prosecutor

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main
from pyomo_pcal.reports.solution import body


@pytest.mark.parametrize(
    ("flags", "is_marked"),
    [([], False), (["--budget", "0"], False), (["--max-harm", "0.1"], True), (["--min-skill", "0.9"], True)],
)
def test_a_baseline_above_the_proven_bound_says_why(flags, is_marked, capsys):
    assert main(["solve", str(DATA / "prosecutor.dat"), *flags]) == 0
    marked = [line for line in capsys.readouterr().out.splitlines() if "ignoring the other constraints" in line]
    assert ["best calibrated" in line for line in marked] == ([True] if is_marked else [])


def test_round_off_beside_a_payoff_of_1_or_an_ece_of_0_is_not_shown():
    nearly = replace(pcal.solve(prosecutor()), payoff=1 - 1e-12, upper_bound=1 + 3e-11, ece=6e-12)
    shown = " ".join(body(prosecutor(), nearly, {}).split())
    assert "payoff 1 (proven bound 1, gap 3e-11)" in shown and "ECE used 0 (of 0.05)" in shown
    assert "6e-12" in body(prosecutor(), replace(nearly, budget=1e-11), {})
