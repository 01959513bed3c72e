from dataclasses import astuple

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from pyomo_pcal.forecasts.measuring.performance import Performance, distinct_signals
from pyomo_pcal.forecasts.measuring.totals import RowTotals
from pyomo_pcal.forecasts.sample.game import on_outcomes
from pyomo_pcal.forecasts.sample.rows import load_sample

AGENT, PRINCIPAL = np.array([[1, 0], [0, 1]]), np.array([[0, 0.5], [1, 3]])
GAME = on_outcomes({"agent_utility": AGENT, "principal_outcome_utility": PRINCIPAL})
PREDICTIONS, ACTIONS = np.array([0.2, 0.5, 0.5, 0.9]), np.array([0, 0, 1, 1])


def made_up(rows=500):
    """No row gets the last signal. Of the two at 0.5, one is too high and the other too low."""
    rng = np.random.default_rng(0)
    signal = rng.integers(3, size=rows)
    outcome = (rng.random(rows) < np.array([0.1, 0.3, 0.7])[signal]).astype(int)
    columns = {"score": rng.random(rows), "weight": rng.random(rows), "stake": rng.integers(5, size=rows)}
    return load_sample(None, outcome=outcome, **columns), signal


def test_totals_of_parts_add_up_to_those_of_the_whole():
    sample, signal = made_up()
    halves = [slice(200), slice(200, None)]
    parts = [RowTotals.of(sample.take(rows), signal[rows], 4, with_errors=True) for rows in halves]
    whole = RowTotals.of(sample, signal, 4, with_errors=True)
    assert np.array(astuple(RowTotals.sum_of(parts))) == pytest.approx(np.array(astuple(whole)))
    assert (whole.rows.sum(), whole.mean_outcome[3], whole.effective_rows[3]) == (500, 0, 0)


def test_figures_from_totals_are_those_from_the_rows():
    sample, signal = made_up()
    found = Performance.of(PREDICTIONS, ACTIONS, RowTotals.of(sample, signal, 4))
    said, done, outcome = PREDICTIONS[signal], ACTIONS[signal], sample.outcome.astype(int)

    def mean(values):
        return np.average(values, weights=sample.weight)

    def ece(pools):
        return sum(abs(mean((said - outcome) * (pools == pool))) for pool in np.unique(pools))

    assert found.payoffs(GAME).payoff == pytest.approx(mean(sample.stake * PRINCIPAL[done, outcome]))
    assert found.payoffs(GAME).agent_payoff == pytest.approx(mean(AGENT[done, outcome]))
    assert found.brier() == pytest.approx(mean((said - outcome) ** 2))
    assert found.auc() == pytest.approx(roc_auc_score(outcome, said, sample_weight=sample.weight))
    assert (found.ece_by_signal(1), found.ece_by_prediction(1)) == pytest.approx((ece(signal), ece(said)))
    assert found.ece_by_prediction(1) < found.ece_by_signal(1) - 0.1


def test_signals_are_one_only_if_prediction_and_action_agree():
    predictions, actions, position = distinct_signals(np.array([0.5, 0.2, 0.5, 0.5]), np.array([1, 0, 0, 1]))
    assert (predictions.tolist(), actions.tolist(), position.tolist()) == ([0.2, 0.5, 0.5], [0, 0, 1], [2, 0, 1, 2])
