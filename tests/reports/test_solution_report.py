import pytest
from helpers import DATA

from pyomo_pcal.cli.main import main


@pytest.mark.parametrize(
    ("flags", "is_marked"),
    [([], False), (["--budget", "0"], False), (["--max-harm", "0.1"], True), (["--min-skill", "0.9"], True)],
)
def test_a_baseline_above_the_proven_bound_says_why(flags, is_marked, capsys):
    assert main(["solve", str(DATA / "prosecutor.dat"), *flags]) == 0
    marked = [line for line in capsys.readouterr().out.splitlines() if "ignoring the other constraints" in line]
    assert ["best calibrated" in line for line in marked] == ([True] if is_marked else [])
