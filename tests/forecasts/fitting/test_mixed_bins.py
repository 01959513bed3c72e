"""A cap on harm for so many kinds that the bins are not cut at every threshold. The rows are made up."""

import numpy as np
import pytest

import pyomo_pcal as pcal
from pyomo_pcal.forecasts.fitting import fixed_sequence
from pyomo_pcal.forecasts.fitting.cuts import MOST_CUTS, cuts_for
from pyomo_pcal.forecasts.sample.game import on_outcomes


def buyers(count, **changes):
    thresholds = np.linspace(0.02, 0.98, count)
    utility = [[[0, 0], [-threshold, 1 - threshold]] for threshold in thresholds]
    return thresholds, {"audience_utility": utility, "principal_utility": [0, 1], "budget": 0.1, **changes}


def test_few_kinds_are_cut_at_every_threshold():
    thresholds, utilities = buyers(MOST_CUTS, max_harm=0.01)
    cuts = cuts_for(on_outcomes(utilities))
    assert cuts.are_all and cuts.scores == pytest.approx(thresholds)


def test_of_many_kinds_a_large_one_gets_a_cut():
    shares = np.full(500, 0.9 / 499)
    shares[123] = 0.1
    thresholds, utilities = buyers(500, max_harm=0.01, agent_share=shares)
    cuts = cuts_for(on_outcomes(utilities))
    assert not cuts.are_all and len(cuts.scores) <= MOST_CUTS
    assert np.abs(cuts.scores - thresholds[123]).min() < 1e-9


@pytest.mark.parametrize("has_agent_column", [False, True])
def test_the_promise_tests_each_rows_own_harm(monkeypatch, has_agent_column):
    thresholds, utilities = buyers(60)
    rng, seen = np.random.default_rng(0), {}
    table = {"score": rng.random(6_000), "who": rng.choice([7, 31], 6_000)}
    table["outcome"] = rng.random(6_000) < table["score"]

    def one_candidate(task, estimate, tested, confidence, rng):
        candidate = fixed_sequence.choose_candidate(task, estimate, task.limits.asked)
        by_cell = task.totals(tested)
        harm = fixed_sequence.harm_on(task, candidate, by_cell.rows, by_cell.ones, by_cell)
        seen.update(task=task, tested=tested, candidate=candidate, harm=harm)
        raise StopIteration

    monkeypatch.setattr("pyomo_pcal.forecasts.fitting.fitter.boldest_that_passes", one_candidate)
    with pytest.raises(StopIteration):
        pcal.fit(table, utilities=utilities, max_harm=0.02, confidence=0.9, agent="who" if has_agent_column else None)

    task, tested, candidate, harm = seen.values()
    shares = np.eye(60)[task.kinds[tested.groups[0].codes]] if has_agent_column else 1 / 60
    chances = candidate.chances.reshape(-1, candidate.chances.shape[-1])[task.grid.cells(tested)]
    buys = np.array([list(own.values()) for own in candidate.solution.agent_actions])
    fewer_purchases = (tested.score[:, None] > thresholds) - chances @ buys
    by_row = np.sum(shares * fewer_purchases * (tested.outcome[:, None] - thresholds), axis=1)
    assert task.mixed_bins is not None
    assert (harm.mean[0], harm.mean_square[0]) == pytest.approx((by_row.mean(), np.mean(by_row**2)), abs=1e-12)
    assert np.abs(by_row).max() <= harm.largest + 1e-12


def test_the_cap_binds_and_is_kept_in_the_population():
    scores, rng = (np.arange(1_000) + 0.5) / 1_000, np.random.default_rng(0)
    _, utilities = buyers(300)
    table = {"score": scores, "outcome": rng.binomial(50, scores) / 50, "cases": np.full(1_000, 50)}
    solution = pcal.fit(table, count="cases", utilities=utilities, max_harm=0.004, bins=10)
    true = pcal.evaluate(solution, table | {"outcome": scores}, count="cases", utilities=utilities)
    assert len(solution.events) <= 10 + MOST_CUTS
    assert 0.003 < true.today.agent_payoff - true.payoffs.agent_payoff <= 0.004
