import json

import numpy as np
import pandas as pd
import pytest

import pyomo_pcal as pcal

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")

COURT = {"agent_utility": [[1, 0], [0, 1]], "principal_utility": [0, 1], "budget": 0.04}


def shops(rows=12_000):
    """Made up. The score is too low for small shops and too high for large ones, and it drifts up in May."""
    rng = np.random.default_rng(3)
    size, month = rng.choice(["small", "large"], rows), rng.choice(["April", "May"], rows)
    score = rng.uniform(0.15, 0.45, rows) + 0.2 * (month == "May")
    outcome = rng.random(rows) < score + np.where(size == "small", 0.12, -0.12)
    return pd.DataFrame({"score": score, "outcome": outcome, "size": size, "month": month})


def chances(solution, **cells):
    """By bin and signal."""
    wanted = tuple(cells.get(name, "") for name in solution.pooling.group_columns)
    return solution.probabilities[[own == wanted for own in solution.pooling.group_value]]


@pytest.mark.parametrize("groups", [["size", "month"], ["month", "size"]])
def test_a_new_month_leaves_the_sizes_calibrated(groups):
    solution = pcal.fit(shops(), utilities=COURT, groups=groups, bins=6)
    one_new = pcal.evaluate(solution, shops().assign(month="June"), utilities=COURT)
    assert one_new.fallback_rows == 12_000
    assert max(one_new.group_ece.values()) < COURT["budget"]
    both_new = pcal.evaluate(solution, shops().assign(month="June", size=shops()["size"] + "er"), utilities=COURT)
    assert max(both_new.group_ece.values()) > 2 * COURT["budget"]


def test_two_new_values_get_the_average_over_all_rows():
    solution = pcal.fit(shops(), utilities=COURT, groups=["size", "month"], bins=1)
    result = pcal.evaluate(solution, shops().assign(month="June", size="vast"), utilities=COURT)
    assert result.payoffs.payoff == pytest.approx(chances(solution)[0] @ solution.predictor.actions)


def test_a_new_combination_of_known_values_keeps_the_first_column():
    past = shops().query("size == 'small' or month == 'April'")
    solution = pcal.fit(past, utilities=COURT, groups=["size", "month"], bins=1)
    result = pcal.evaluate(solution, past.assign(size="large", month="May"), utilities=COURT)
    large, may = (
        chances(solution, **cell)[0] @ solution.predictor.actions for cell in ({"size": "large"}, {"month": "May"})
    )
    assert result.payoffs.payoff == pytest.approx(large)
    assert may > large + 0.1


def test_the_averages_of_a_monotone_predictor_are_monotone():
    solution = pcal.fit(shops(), utilities=COURT, groups=["size", "month"], bins=6, monotone=True)
    for size in ("small", "large"):
        at_most = chances(solution, size=size)[:, np.argsort(solution.predictions)].cumsum(axis=1)
        assert np.diff(at_most, axis=0).max() <= 1e-7


@pytest.mark.parametrize(("groups", "version"), [(["size"], 1), (["size", "month"], 3)])
def test_only_a_file_with_such_averages_needs_the_newer_format(groups, version, tmp_path):
    solution = pcal.fit(shops(2000), utilities=COURT, groups=groups, bins=2)
    later = shops(200).assign(month="June")
    for name in ("s.json", "s.npz"):
        pcal.save_solution(solution, tmp_path / name)
        assert list(pcal.apply(tmp_path / name, later).prediction) == list(pcal.apply(solution, later).prediction)
    assert json.loads((tmp_path / "s.json").read_text())["format"] == version
    with np.load(tmp_path / "s.npz") as stored:
        assert json.loads(stored["header"].tobytes())["format"] == version
