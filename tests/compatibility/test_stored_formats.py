"""Files that users have stored must open in every later version. Add a folder per format, and never edit one."""

from pathlib import Path

import pytest

import pyomo_pcal as pcal

FORMAT_1 = Path(__file__).parent / "format-1"
FORMAT_2 = Path(__file__).parent / "format-2"


@pytest.mark.parametrize(
    ("instance", "solution"), [("instance.dat", "solution.json"), ("instance.npz", "solution.npz")]
)
def test_format_1(instance, solution):
    saved = pcal.load_solution(FORMAT_1 / solution)
    assert saved.payoff == pytest.approx(66.0262, abs=1e-4)
    assert [group["name"] for group in saved.details["groups"]] == ["city", "rural", "no_record"]
    assert pcal.verify(pcal.read(FORMAT_1 / instance), saved, config=FORMAT_1 / "config.toml").verified


@pytest.mark.parametrize(
    ("instance", "solution"), [("instance.dat", "solution.json"), ("instance.npz", "solution.npz")]
)
def test_format_2(instance, solution):
    saved = pcal.load_solution(FORMAT_2 / solution)
    assert (saved.outcomes, saved.predictions.shape) == (("dry", "rain", "storm"), (2, 3))
    verdict = pcal.verify(pcal.read(FORMAT_2 / instance), saved)
    assert (verdict.verified, verdict.proof, verdict.payoff) == (True, "certificate", pytest.approx(0.664973))
