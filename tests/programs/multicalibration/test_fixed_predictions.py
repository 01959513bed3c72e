import numpy as np
import pytest

import pyomo_pcal as pcal

COURT = pcal.Instance(
    prior=[0.7, 0.3], theta=[0, 1], agent_utility=[[1, 0], [0, 1]], principal_utility=[0, 1], budget=0.05
)


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_the_optimal_predictions_lose_nothing(norm):
    free = pcal.solve(COURT, norm=norm)
    fixed = pcal.solve(COURT, norm=norm, predictions=free.predictions)
    assert fixed.status == "optimal"
    assert fixed.payoff == pytest.approx(free.payoff, abs=1e-6)


def test_only_the_given_predictions_are_used():
    solution = pcal.solve(COURT, predictions=[0, 0.6])
    assert solution.predictions.tolist() == [0, 0.6]
    assert (solution.status, solution.payoff) == ("optimal", pytest.approx(0.35 / 0.6))


def test_predictions_that_cannot_keep_the_budget_are_infeasible():
    assert pcal.solve(COURT, predictions=[0.9]).status == "infeasible"
    assert pcal.solve(COURT, predictions=[0.5], margin=0.01).status == "infeasible"


@pytest.mark.parametrize("predictions", [[], [1.5], [np.nan], "low"])
def test_bad_predictions_are_refused(predictions):
    with pytest.raises(pcal.InputError, match="prediction"):
        pcal.solve(COURT, predictions=predictions)


def test_an_extension_sees_each_signals_prediction():
    def never_high_for_the_innocent(model):
        @model.Constraint()
        def spare(m):
            return sum(m.probability[0, signal] for signal in m.SIGNALS if m.signal_prediction[signal] > 0.55) == 0

    solution = pcal.solve(COURT, predictions=[0, 0.6, 1], extend=never_high_for_the_innocent)
    assert solution.payoff == pytest.approx(0.3)
