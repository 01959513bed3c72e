import json

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import pyomo_pcal as pcal
from pyomo_pcal.files.json_values import dumps
from pyomo_pcal.reports.audit import audit_answer, audit_record, audit_sections
from pyomo_pcal.reports.text import render

AGENT = {"actions": ["approve", "decline"], "agent_utility": [[1, -3], [0, 0]]}
LENDER = AGENT | {"principal_utility": [1, 0]}


def vendor(rows=100_000, **options):
    """Inland, the scores are all 0.2. That is calibrated, and gives the lender 0.2 where the baseline gives 0.64."""
    table = {
        "region": ["coast", "coast", "inland", "inland"],
        "own": [0.05, 0.8] * 2,
        "score": [0.05, 0.8, 0.2, 0.2],
        "outcome": [0.05, 0.8] * 2,
        "n": [rows * 4 // 5, rows // 5] * 2,
    }
    return pcal.audit(table, **{"count": "n", "groups": "region", "utilities": LENDER, "baseline": "own"} | options)


def test_a_calibrated_vendor_who_harms_one_group_is_over():
    result = vendor(tolerance=0.03, max_harm=0.3)
    coast, inland = result.groups.values()
    assert [result.overall.harm, coast.harm, inland.harm] == pytest.approx([0.22, 0, 0.44])
    assert (inland.payoffs.agent_payoff, inland.baseline.payoffs.agent_payoff) == pytest.approx((0.2, 0.64))
    assert (inland.payoffs.payoff, inland.baseline.payoffs.payoff) == pytest.approx((1, 0.8))
    assert (inland.ece_verdict, inland.harm_verdict, inland.verdict) == ("within", "over", "over")
    assert (result.verdict, result.overall.verdict, coast.verdict) == ("over", "within", "within")
    assert audit_answer(result).startswith("Over the cap on harm: ")
    assert audit_answer(result).endswith(" for region=inland.")
    record = json.loads(dumps(audit_record(result)))
    assert record["groups"]["region=inland"]["baseline"]["payoffs"]["agent_payoff"] == pytest.approx(0.64)


def test_a_cap_alone_gives_a_verdict_and_the_rows_needed_settle_it():
    assert vendor(max_harm=0.5).verdict == "within"
    few = vendor(500, max_harm=0.5).groups["region=inland"]
    assert (few.verdict, few.ece_verdict) == ("undecided", None)
    assert vendor(2 * few.harm_rows_needed, max_harm=0.5).verdict == "within"


def test_a_pass_speaks_of_both_limits():
    answer = audit_answer(vendor(tolerance=0.03, max_harm=0.5))
    assert "Within tolerance in" in answer
    assert "Within the cap on harm" in answer


def test_the_tests_share_the_risk_of_a_false_over():
    alone, both = (vendor(max_harm=0.3, **asked).overall.harm_bounds for asked in ({}, {"tolerance": 0.03}))
    assert both[0] < alone[0]
    assert both[1] == alone[1]


@pytest.mark.parametrize("rate", [0.3, 0.9])
def test_the_bounds_on_harm_keep_their_risk(rate):
    """Each group is a trial in which the scores approve and the baseline declines."""
    ones = np.random.default_rng(0).binomial(60, rate, 500)
    table = {"score": [0.1] * 500, "own": [0.9] * 500, "outcome": ones / 60, "n": [60] * 500, "g": range(500)}
    found = pcal.audit(table, count="n", groups="g", baseline="own", utilities=LENDER, max_harm=0, resamples=0)
    low, high = np.transpose([group.harm_bounds for group in found.groups.values()])
    assert np.mean(high < 4 * rate - 1) <= 0.05
    assert not np.any(low > 4 * rate - 1)


def test_the_aucs_are_scikit_learns():
    rng = np.random.default_rng(0)
    own, weight, group = rng.random(900), rng.random(900), rng.integers(2, size=900)
    score, outcome = (own + rng.random(900)).round(1) / 2, rng.random(900) < own
    result = pcal.audit(score=score, outcome=outcome, baseline=own, weight=weight, groups=group)
    for found, rows in [(result.overall, group >= 0), (result.groups["group=1"], group == 1)]:
        expected = [roc_auc_score(outcome[rows], s[rows], sample_weight=weight[rows]) for s in (score, own)]
        assert [found.auc, found.baseline.auc] == pytest.approx(expected)
        assert found.harm is None


def test_the_principal_may_be_left_out(tmp_path):
    path = tmp_path / "agent.dat"
    path.write_text("set ACTIONS := approve decline; param agent_utility: 0 1 := approve 1 -3 decline 0 0;")
    for utilities in (AGENT, path):
        result = vendor(utilities=utilities)
        assert result.overall.harm == pytest.approx(0.22)
        assert audit_record(result)["payoffs"]["agent_payoff"] == pytest.approx(0.42)
        assert "principal" not in render(audit_sections(result))


def test_distinct_bins_serve_a_baseline_with_other_scores():
    assert vendor(bins="distinct", baseline=[0.01, 0.9, 0.1, 0.7]).overall.harm == pytest.approx(0.22)


def test_an_infinite_loss_is_reported_but_has_no_verdict():
    utilities = LENDER | {"agent_utility": [[1, -np.inf], [0, 0]]}
    columns = {"score": [0, 0], "outcome": [0, 1], "baseline": [0, 0.5], "utilities": utilities}
    assert pcal.audit(**columns).overall.harm == np.inf
    with pytest.raises(pcal.InputError, match="'approve' can give the agent -inf"):
        pcal.audit(**columns, max_harm=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_harm": -1}, "max_harm is -1"),
        ({"max_harm": 1, "baseline": None}, "give baseline= and utilities="),
        ({"max_harm": 1, "utilities": None}, "give baseline= and utilities="),
        ({"max_harm": 1, "weight": "n"}, "equal weight"),
        ({"max_harm": 1, "utilities": {"prediction_low": [0], "prediction_high": [1]}}, "given by intervals"),
        ({"baseline": "n"}, "'n'"),
        ({"baseline": "owm"}, "did you mean 'own'"),
    ],
)
def test_bad_comparisons_are_refused(options, message):
    with pytest.raises(pcal.InputError, match=message):
        vendor(**options)
