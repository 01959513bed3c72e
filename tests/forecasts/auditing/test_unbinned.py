import numpy as np
import pytest

import pyomo_pcal as pcal
from pyomo_pcal.forecasts.auditing.unbinned import unbinned_lower_bounds
from pyomo_pcal.forecasts.sample.rows import load_sample
from pyomo_pcal.reports.audit import audit_answer

LENDER = {"actions": ["approve", "decline"], "agent_utility": [[1, -3], [0, 0]], "principal_utility": [1, 0]}


def gamed(risky_score=0.249):
    """Those who all default score just under the others. The ECE is 0.301, and 0.0006 in one bin."""
    return {"score": [risky_score, 0.251], "outcome": [1, 0.0625], "count": [20_000, 80_000], "tolerance": 0.01}


@pytest.mark.parametrize("norm", [1, 2, "inf"])
@pytest.mark.parametrize("utilities", [None, LENDER])
def test_errors_that_cancel_inside_a_bin_are_over(norm, utilities):
    result = pcal.audit(**gamed(), utilities=utilities, norm=norm)
    assert result.ece == pytest.approx(0.0006)
    assert result.verdict == "over"
    assert result.overall.bounds[0] > 0.29


def test_a_score_on_the_threshold_is_pooled_with_its_action():
    result = pcal.audit(**gamed(0.25), bins=[0.25, 1], utilities=LENDER)
    assert result.verdict == "over"
    assert result.overall.bounds[1] > 0.3


def test_within_names_its_bins():
    honest = {"score": [0.05, 0.8], "outcome": [0.05, 0.8], "count": [80_000, 20_000], "tolerance": 0.01}
    assert audit_answer(pcal.audit(**honest)).startswith("Within tolerance in 10 equal-width bins: ")
    assert "bins, split by the agent's action: " in audit_answer(pcal.audit(**honest, utilities=LENDER))


def test_recorded_actions_that_know_more_than_the_score_do_not_make_it_over():
    table = {"score": [0.2, 0.2], "outcome": [0, 1], "n": [80_000, 20_000], "did": ["approve", "decline"]}
    assert pcal.audit(table, count="n", action="did", utilities=LENDER, tolerance=0.01).verdict == "within"


def test_each_group_has_its_own_ranges():
    """Two groups err in opposite ways, so the whole table is calibrated at every score."""
    table = {"score": [0.41, 0.42] * 3, "outcome": [0.21, 0.62, 0.61, 0.22, 0.41, 0.42], "g": list("aabbcc")}
    result = pcal.audit(table, count=[50_000] * 6, groups="g", tolerance=0.02)
    assert [group.verdict for group in (result.overall, *result.groups.values())] == [
        "within",
        "over",
        "over",
        "within",
    ]


@pytest.mark.parametrize("error", [0, 0.1])
def test_the_bound_keeps_its_risk_on_distinct_scores(error):
    """400 groups are 400 trials. Chosen and measured on the same rows, the ranges would fail most of them."""
    rng = np.random.default_rng(0)
    score = rng.uniform(0.2, 0.8, 400 * 500)
    outcome = rng.random(len(score)) < score + np.where(score < 0.5, error, -error)
    sample = load_sample(None, score=score, outcome=outcome, groups=np.arange(400).repeat(500))
    overall, by_group = unbinned_lower_bounds(sample, 0.2, rng)
    assert np.mean(by_group > error) <= 0.2
    assert overall[0] == pytest.approx(error, abs=0.01)


def test_one_row_is_undecided():
    assert pcal.audit(score=[0.1], outcome=[1], tolerance=0.01).verdict == "undecided"
