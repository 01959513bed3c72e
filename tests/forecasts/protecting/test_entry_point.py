import numpy as np
import pytest
from helpers import DATA, prosecutor

import pyomo_pcal as pcal
from pyomo_pcal.reports.worst_case import worst_case_answer

LENDER = {"actions": ["approve", "decline"], "agent_utility": [[1, -3], [0, 0]], "budget": 0.03}
LOANS = {"score": [0.05, 0.8], "outcome": [0.05, 0.8], "n": [80_000, 20_000]}


def test_a_table_needs_no_principal():
    """With no information the lender gets 0.2. Each unit of error that hides safe cases among the declined costs 4."""
    found = pcal.worst_case(LOANS, count="n", utilities=LENDER)
    figures = found.truthful_payoff, found.uninformed_payoff, found.worst_payoff
    assert figures == pytest.approx((0.64, 0.2, 0.08), abs=1e-3)
    assert (found.rows, found.events) == (100_000, 2)


def test_the_brier_scores_are_those_of_the_rows():
    ties = {"score": [0.05, 0.8] * 5000, "outcome": [0.05, 0.8] * 5000}
    with pytest.warns(pcal.PcalWarning, match="ties"):
        cases = [(pcal.worst_case(ties, utilities=LENDER), pcal.audit(ties).brier)]
    cases.append((pcal.worst_case(LOANS, count="n", utilities=LENDER), pcal.audit(LOANS, count="n").brier))
    for found, brier in cases:
        assert (found.truthful_brier, found.uninformed_brier) == pytest.approx(
            (brier.score, brier.uncertainty), abs=1e-4
        )


def test_noise_does_not_count_as_knowledge():
    """Every row has the chance 0.25, at which the lender gets 0 whatever is done."""
    rng = np.random.default_rng(0)
    table = {
        "score": rng.uniform(0.24, 0.26, 3000),
        "outcome": rng.random(3000) < 0.25,
        "g": rng.integers(8, size=3000),
    }
    found = pcal.worst_case(table, groups="g", utilities=LENDER, group_budget=1)
    with pytest.warns(pcal.PcalWarning):
        counted = pcal.build(table, groups="g", bins="quantile:20", utilities=LENDER | {"principal_utility": [0, 0]})
    assert found.truthful_payoff < 0.6 * pcal.worst_case(counted, group_budget=1).truthful_payoff


def test_groups_have_budgets_and_payoffs():
    table = DATA / "tables/storm_history.csv"
    found = pcal.worst_case(
        table, count="cases", groups="region", utilities=DATA / "tables/storm.dat", group_budget={"region=coast": 0.01}
    )
    assert {name: group.budget for name, group in found.groups.items()} == {"region=coast": 0.01, "region=inland": 0.03}
    harms = [group.harm for group in found.groups.values()]
    assert np.average(harms, weights=[28, 22]) == pytest.approx(found.worst_harm, rel=1e-3)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (LOANS, {}, "or else a table with utilities="),
        (prosecutor(), {"utilities": LENDER}, "has its own utilities"),
        (prosecutor(), {"groups": "region"}, "groups= is for a table"),
        (LOANS, {"utilities": {"agent_utility": [[1, -3], [0, 0]]}}, "budget is missing"),
        (LOANS, {"utilities": LENDER, "min_skill": 2}, "min_skill"),
        (LOANS, {"utilities": {"prediction_low": [0], "prediction_high": [1], "budget": 0}}, "given by intervals"),
    ],
)
def test_bad_requests_are_refused(source, options, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.worst_case(source, **options)


def test_accuracy_that_the_bins_lose_is_not_the_forecasters_to_spend():
    """Two bins see none of the difference between 0.55 and 0.95. That is worth 0.02 of Brier score to spend."""
    table = {"score": [0.05, 0.55, 0.95], "outcome": [0.05, 0.55, 0.95], "n": [50_000, 25_000, 25_000]}
    found = pcal.worst_case(table, count="n", bins=2, utilities=LENDER, max_harm=0.05)
    harmful = {
        "score": [0.05, 0.249, 0.55, 0.95],
        "own": [0.05, 0.55, 0.55, 0.95],
        "outcome": [0.05, 0.55, 0.55, 0.95],
        "n": [50_000, 8000, 17_000, 25_000],
    }
    audited = pcal.audit(harmful, count="n", utilities=LENDER, baseline="own", resamples=0)
    assert audited.ece < 0.03 and audited.overall.harm == pytest.approx(0.096)
    assert found.score_brier == pytest.approx(0.0975) and found.truthful_brier == found.score_brier
    assert found.score_brier < found.max_brier < audited.brier.score


@pytest.mark.parametrize(("scores", "breaks"), [([0.05, 0.8], False), ([0.3, 0.6], True)])
def test_the_answer_says_when_the_tables_scores_break_the_rule(scores, breaks):
    found = pcal.worst_case(LOANS | {"score": scores}, count="n", utilities=LENDER, max_harm=0.05)
    assert found.score_brier == pytest.approx(pcal.audit(LOANS | {"score": scores}, count="n").brier.score)
    assert ("own scores would break this rule" in " ".join(worst_case_answer(found))) == breaks
