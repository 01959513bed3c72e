import numpy as np
import pytest

import pyomo_pcal as pcal

EVENTS = {"prior": [0.5, 0.5], "theta": [0.123, 0.8], "budget": 0.02}


def utility_at(instance, prediction):
    usable = instance.intervals.usable
    return instance.utility[0, usable[instance.intervals.contains(usable, prediction)]].max()


def test_it_is_exact_on_the_grid_and_at_the_thetas():
    instance = pcal.from_indirect_utility(lambda p: np.sin(9 * p), resolution=10, **EVENTS)
    for prediction in [*np.arange(11) / 10, 0.123]:
        assert utility_at(instance, prediction) == np.sin(9 * prediction)
    assert utility_at(instance, 0.45) == np.sin(4.5)


def test_a_finer_grid_approaches_the_optimum_from_below():
    # U is concave, so the optimum always predicts the mean, shifted up by the budget.
    best = np.sqrt(0.4615 + 0.02)
    coarse, fine = (pcal.solve(pcal.from_indirect_utility(np.sqrt, resolution=r, **EVENTS)).payoff for r in (5, 100))
    assert coarse < fine <= best < fine + 1e-4


def test_the_instance_can_be_saved(tmp_path):
    instance = pcal.from_indirect_utility(abs, resolution=4, **EVENTS | {"theta": [0.25 + 1e-12, 1]})
    pcal.write(instance, tmp_path / "u.dat")
    assert pcal.read(tmp_path / "u.dat").actions == instance.actions


@pytest.mark.parametrize(
    ("utility", "keywords", "message"),
    [
        (abs, {"resolution": 0.01}, "whole number"),
        ([0, 1], {}, "must be a function"),
        (lambda p: None, {}, r"utility\(0\) is 'None'"),
        (abs, {"principal_utility": [1]}, "stands for both players"),
        (abs, {"theta": [0.5, 2]}, "theta"),
    ],
)
def test_bad_requests_are_refused(utility, keywords, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.from_indirect_utility(utility, **EVENTS | keywords)


def test_a_utility_for_each_event():
    """Each event earns a multiple of the prediction that falls as theta rises, so pooling them is best."""
    events = {"prior": [0.5, 0.5], "theta": [0.2, 0.8], "budget": 0, "resolution": 10}
    assert pcal.solve(pcal.from_indirect_utility(lambda p: [3 * p, p], **events)).payoff == pytest.approx(1)


def test_a_point_of_the_grid_earns_its_own_value_where_events_disagree_on_the_better_side():
    instance = pcal.from_indirect_utility(lambda p: [p, 1 - p], prior=[0.5, 0.5], theta=[0, 1], budget=0, resolution=4)
    assert instance.utility[:, instance.actions.index("0.5")].tolist() == [0.5, 0.5]


@pytest.mark.parametrize("utility", [lambda p: [p, p, p], lambda p: [p, float("nan")], lambda p: [p, "high"]])
def test_a_utility_for_each_event_needs_a_number_for_each(utility):
    with pytest.raises(pcal.InputError, match=r"utility\(0\)"):
        pcal.from_indirect_utility(utility, prior=[0.5, 0.5], theta=[0, 1], budget=0)
