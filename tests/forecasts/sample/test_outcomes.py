import io
import json

import numpy as np
import pytest
from helpers import DATA

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main
from pyomo_pcal.forecasts.sample.rows import load_sample

pytestmark = pytest.mark.filterwarnings("error::pyomo_pcal.PcalWarning")


def outcomes(column, **rule):
    return load_sample(None, score=[0.5] * len(column), outcome=column, **rule).outcome.tolist()


@pytest.mark.parametrize(
    ("amounts", "threshold", "expected"),
    [
        ([0, 0.3, 0.31, 40], 0.3, [0, 0, 1, 1]),
        (np.float32([0.3, 0.4]), 0.3, [0, 1]),
        (["−2,5", "0", "1.200,5"], "-1", [0, 1, 1]),
        ([0, 1, 2], 0, [0, 1, 1]),
    ],
)
def test_an_amount_must_be_strictly_above(amounts, threshold, expected):
    assert outcomes(amounts, outcome_above=threshold) == expected


@pytest.mark.parametrize(
    ("truth", "guess", "expected"),
    [
        (["cat", "dog", "owl"], [" cat", "cat", "owl"], [1, 0, 1]),
        ([3, 4, 10], ["3.0", "2.00", "10.00"], [1, 0, 1]),
        ([True, False, True], [1, 0, 0], [1, 1, 0]),
        (["y", "N", "n"], ["true", "f", "t"], [1, 1, 0]),
        (["t", "y", "y"], ["y", "y", "t"], [0, 1, 0]),
        (["1.1", "1.10", "1.10"], ["1.10", "1.10", "1.1"], [0, 1, 0]),
    ],
)
def test_labels_agree_in_any_spelling(truth, guess, expected):
    assert outcomes(truth, outcome_equals=guess) == expected


@pytest.mark.parametrize(
    ("truth", "guess", "message"), [(["a", "b"], ["A", "b"], "look alike"), (["a", "b"], [3, 4], "no value in common")]
)
def test_labels_that_probably_should_agree_are_warned_of(truth, guess, message):
    with pytest.warns(pcal.PcalWarning, match=message):
        outcomes(truth, outcome_equals=guess)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"outcome_above": 1}, "missing value, first in row 3, column 'outcome'"),
        ({"outcome_equals": "guess"}, "2 rows have a missing value, first in row 2, column 'guess'"),
        ({"outcome_equals": "gues"}, "no column 'gues' for outcome_equals="),
        ({"outcome_above": "wet"}, "outcome_above is 'wet', which is not a number"),
        ({"outcome_above": 1, "positive": 2}, "positive= and outcome_above= both say"),
    ],
)
def test_refusals(rule, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.audit(io.StringIO("score,outcome,guess\n0.5,2,\n0.5,NA,NA\n0.5,1,1\n"), **rule)


@pytest.mark.parametrize("flags", [["--outcome-above", "2"], ["--outcome-equals", "guess"]])
def test_every_command_takes_them(flags, tmp_path, capsys):
    (path := tmp_path / "t.csv").write_text("score,outcome,guess,n\n0.25,1,2,700\n0.25,5,5,300\n")
    table, utilities = [str(path), "--count", "n", "--json", *flags], ["--utilities", str(DATA / "tables/storm.dat")]
    assert main(["audit", *table]) == 0
    assert json.loads(capsys.readouterr().out)["ece"] == pytest.approx(0.05)
    assert main(["build", *table, *utilities, "-o", str(tmp_path / "t.dat")]) == 0
    assert pcal.read(tmp_path / "t.dat").theta == pytest.approx([0.3])
    assert main(["fit", *table, *utilities, "-o", str(tmp_path / "s.json")]) == 0
    assert pcal.load_solution(tmp_path / "s.json").details["fit"]["raw"]["ece"] == pytest.approx(0.05)
