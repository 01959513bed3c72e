import numpy as np
import pytest

import pyomo_pcal as pcal

COURT = {"prior": [0.7, 0.3], "theta": [0, 1], "agent_utility": np.eye(2), "principal_utility": [0, 1], "budget": 0.05}


def second_hidden(values):
    return np.ma.array(values, mask=[False, True])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prior": second_hidden([0.7, 0.3])}, "prior has a masked value in row 1"),
        ({"theta": [0, np.ma.masked]}, "theta has a masked value"),
        ({"agent_utility": [np.array([1, 0]), second_hidden([0, 1])]}, "agent_utility has a masked value"),
        ({"principal_utility": second_hidden([0, 1])}, "principal_utility has a masked value"),
        ({"events": second_hidden([4, 5])}, "EVENTS has a masked value"),
        ({"groups": {"a": second_hidden([True, True])}, "group_budget": 0.1}, "group 'a' has a masked value"),
    ],
)
def test_a_masked_value_is_refused(changes, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.Instance(**COURT | changes)


def test_a_mask_that_hides_nothing_changes_nothing():
    assert pcal.solve(pcal.Instance(**COURT | {"prior": np.ma.array([0.7, 0.3])})).payoff == pytest.approx(0.7)
