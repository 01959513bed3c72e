import numpy as np
import pytest

import pyomo_pcal as pcal


def counted(score=0.3, **groups):
    """A table with one row for each group, given as (cases, share of ones)."""
    cases, outcome = zip(*groups.values(), strict=True)
    table = {"score": [score] * len(groups), "outcome": outcome, "n": cases, "g": list(groups)}
    return {"table": table, "count": "n", "groups": "g"}


@pytest.mark.parametrize("norm", [1, 1.5, 2, 10, "inf"])
def test_each_group_has_a_verdict_and_the_table_has_the_worst(norm):
    good, few, bad = (500_000, 0.3), (40, 0.3), (20_000, 0.4)
    result = pcal.audit(**counted(good=good, few=few, bad=bad), tolerance=0.02, norm=norm)
    verdicts = {name: group.verdict for name, group in result.groups.items()}
    assert verdicts == {"g=good": "within", "g=few": "undecided", "g=bad": "over"}
    assert (result.overall.verdict, result.verdict) == ("within", "over")
    assert pcal.audit(**counted(good=good, few=few), tolerance=0.02, norm=norm).verdict == "undecided"
    assert pcal.audit(**counted(good=good), tolerance=0.02, norm=norm, resamples=0).verdict == "within"


@pytest.mark.parametrize("norm", [1, 2, "inf"])
def test_a_count_is_that_many_rows(norm):
    rng = np.random.default_rng(0)
    table = {"score": rng.random(50), "outcome": rng.integers(2, size=50), "n": rng.integers(1, 99, 50)}
    repeated = {name: column.repeat(table["n"]) for name, column in table.items()}
    one, other = (
        pcal.audit(*given[:1], count=given[1], norm=norm, tolerance=0.3).overall
        for given in [(table, "n"), (repeated, None)]
    )
    assert (*one.interval, one.bounds[1]) == pytest.approx((*other.interval, other.bounds[1]))
    assert one.bounds[0] == pytest.approx(other.bounds[0], abs=0.03)  # It depends on the random halves.
    assert one.ece_if_calibrated == pytest.approx(other.ece_if_calibrated, rel=0.05)


@pytest.mark.parametrize(("rate", "verdict"), [(0.3, "within"), (0.35, "over")])
def test_the_rows_needed_settle_it_and_half_as_many_do_not(rate, verdict):
    def audited(rows):
        return pcal.audit(**counted(only=(rows, rate)), tolerance=0.03).overall

    needed = audited(1000).rows_needed
    assert (audited(2 * needed).verdict, audited(needed // 2).verdict) == (verdict, "undecided")
    assert audited(2 * needed).rows_needed is None


def test_noise_in_a_few_rows_is_not_taken_for_an_error_that_more_would_prove():
    rng = np.random.default_rng(0)
    scores = rng.random((21, 60))
    needed = [pcal.audit(score=s, outcome=rng.random(60) < s, tolerance=0.02).overall.rows_needed for s in scores]
    assert 8000 <= np.median(needed) <= 20_000


def test_no_number_of_rows_shows_an_ece_of_exactly_0():
    overall = pcal.audit(**counted(only=(10**6, 0.3)), tolerance=0).overall
    assert (overall.verdict, overall.rows_needed) == ("undecided", None)


def test_more_groups_raise_the_bar_for_over_alone():
    alone, among = (
        pcal.audit(**counted(a=(2000, 0.4), **dict.fromkeys(others, (9, 0))), tolerance=0.05).groups["g=a"].bounds
        for others in ("", "bcdefghijk")
    )
    assert among[0] < alone[0]
    assert among[1] == alone[1]


@pytest.mark.parametrize("rate", [0.001, 0.005])
@pytest.mark.parametrize("times", [1, 3])
def test_the_interval_covers_rare_events(rate, times):
    ones = np.random.default_rng(0).binomial(1000, times * rate, 1000)
    groups = pcal.audit(**counted(rate, **{str(at): (1000, k / 1000) for at, k in enumerate(ones)}), resamples=1).groups
    low, high = np.transpose([group.interval for group in groups.values()])
    assert np.mean((low <= (times - 1) * rate) & ((times - 1) * rate <= high)) >= 0.95
    assert np.median(high) < 0.03


def test_a_run_of_hits_does_not_pin_the_ece():
    low, high = pcal.audit(score=[0.95] * 20, outcome=[1] * 20).interval
    assert low == 0
    assert high > 0.12  # Twenty hits in a row come 2.5% of the time at a rate of 0.83.


@pytest.mark.parametrize(("norm", "bins"), [(1, 1), (1, 10), (2, 10), ("inf", 10)])
def test_the_ece_if_calibrated_is_what_outcomes_drawn_from_the_scores_show(norm, bins):
    rng = np.random.default_rng(0)
    score, weight = np.tile(rng.beta(0.5, 0.5, 300), 500), np.tile(rng.uniform(0.2, 1, 300), 500)
    table = {"score": score, "outcome": rng.random(len(score)) < score, "w": weight, "g": np.arange(500).repeat(300)}
    groups = pcal.audit(table, groups="g", weight="w", norm=norm, bins=bins, resamples=20).groups.values()
    observed, expected = np.mean([(group.ece, group.ece_if_calibrated) for group in groups], axis=0)
    assert expected == pytest.approx(observed, rel=0.08)


@pytest.mark.parametrize("bins", ["quantile:2", "isotonic"])
def test_fitted_bins_void_the_guarantee(bins):
    with pytest.warns(pcal.PcalWarning, match="fitted to these rows"):
        assert pcal.audit(score=[0.1, 0.9], outcome=[0, 1], bins=bins, tolerance=0.1).caveat


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 3}, "tolerance is 3"),
        ({"tolerance": "nan"}, "tolerance is"),
        ({"confidence": 95}, "confidence is 95"),
        ({"tolerance": 0.1, "weight": [1, 2]}, "equal weight"),
    ],
)
def test_bad_questions_are_refused(options, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.audit(score=[0.1, 0.9], outcome=[0, 1], **options)
