import pickle

import numpy as np
import pytest
from helpers import prosecutor

import pyomo_pcal as pcal


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prior": [0.6, 0.3]}, "prior sums to 0.9, not 1"),
        ({"prior": [1.0005, -0.0005]}, r"prior\[guilty\] is -0.0005"),
        ({"theta": [0, 1.2]}, r"theta\[guilty\] is 1.2"),
        ({"theta": [0, np.nan]}, r"theta\[guilty\] is nan"),
        ({"theta": [0, 1, 1]}, r"theta has shape \(3,\)"),
        ({"theta": ["a", "b"]}, "array of numbers"),
        ({"budget": -1}, "budget is -1"),
        ({"budget": True}, "not a number"),
        ({"norm": 0.5}, "norm is 0.5"),
        ({"delta": 1}, "strictly between"),
        ({"principal_utility": [0, np.inf]}, r"principal_utility\[convict\] is inf"),
        ({"agent_utility": [[1, np.inf], [0, 1]]}, r"agent_utility\[acquit, 1\] is inf"),
        ({"events": [1, "1"]}, "names '1' twice"),
        ({"prediction_low": [0, 0.6], "prediction_high": [0.5, 1]}, "between 0.5 and 0.6"),
        ({"prediction_low": [0, 1], "prediction_high": [1, 0.5]}, "'convict' has prediction_low 1 above"),
        ({"groups": {"g": ["gilty"]}, "group_budget": 0.1}, "did you mean 'guilty'"),
        ({"groups": {"g": ["guilty"]}}, "has no group_budget"),
        ({"groups": {"g": []}, "group_budget": 0.1}, "has no members"),
        ({"group_budget": 0.1}, "there are no groups"),
    ],
)
def test_bad_data_is_refused_by_name(changes, message):
    with pytest.raises(pcal.InputError, match=message):
        prosecutor(**changes)


def test_priors_near_one_are_rescaled_with_a_warning():
    with pytest.warns(pcal.PcalWarning, match="0.9999"):
        assert prosecutor(prior=[0.6999, 0.3]).prior.sum() == pytest.approx(1, abs=1e-15)


def test_every_form_of_utility_gives_the_expected_utility():
    theta = [0.2, 0.9]
    by_outcome = [[1, 3], [0, -10]]
    expected = [[1.4, -2], [2.8, -9]]
    for form in ({"principal_outcome_utility": by_outcome}, {"principal_event_utility": [by_outcome] * 2}):
        np.testing.assert_allclose(prosecutor(theta=theta, **form).utility, expected)
    assert prosecutor(principal_event_utility=expected).utility.tolist() == expected


def test_an_instance_cannot_be_changed_from_outside():
    theta = np.array([0.0, 1.0])
    instance = prosecutor(theta=theta)
    theta[0] = 0.5
    assert instance.theta[0] == 0
    with pytest.raises(AttributeError, match="replace"):
        instance.budget = 1
    assert pickle.loads(pickle.dumps(instance)).budget == 0.05


def test_too_large_an_instance_is_refused_before_any_copy():
    many = np.broadcast_to(1e-7, 10**7)
    with pytest.raises(pcal.InputError, match="more than the limit"):
        pcal.Instance(prior=many, theta=many, agent_utility=np.zeros((100, 2)), principal_utility=[0] * 100, budget=0)
