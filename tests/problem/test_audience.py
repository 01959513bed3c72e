"""An audience's keywords, and its reduction to one agent."""

import pickle

import numpy as np
import pytest
from audience_helpers import as_one_agent, lenders, random_audience, shares_of, worth_to_kinds

import pyomo_pcal as pcal
from pyomo_pcal.problem.compiling import compiled


@pytest.mark.parametrize("by_event", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_each_stretch_is_worth_the_mean_over_the_kinds(seed, by_event):
    instance = random_audience(seed, kinds=1 + seed, actions=2 + seed % 3, by_event=by_event)
    problem, (low, high) = compiled(instance), (instance.intervals.low, instance.intervals.high)
    near_low, near_high = (worth_to_kinds(instance, p).argmax(axis=2) for p in (low + 1e-9, high - 1e-9))
    assert (near_low == near_high).all()
    assert (near_low[1:] != near_low[:-1]).any(axis=1).all()
    assert problem.utility == pytest.approx(as_one_agent(instance).utility, abs=1e-14)

    takes = np.eye(len(instance.actions))[near_low]
    worth = np.einsum("ik,ska,ika->is", shares_of(instance), takes, worth_to_kinds(instance, instance.theta))
    for stretch in range(len(low)):
        assert problem.agent_utility(slice(None), stretch) == pytest.approx(worth[:, stretch], abs=1e-13)
        assert problem.harm(slice(None), stretch) == pytest.approx(worth.max(axis=1) - worth[:, stretch], abs=1e-13)


def test_stretches_are_named_by_their_ends_and_the_instance_keeps_its_actions():
    assert compiled(lenders()).actions == ("0..0.2", "0.2..0.5", "0.5..1")
    assert lenders().actions == ("approve", "decline")
    assert repr(lenders()) == "<Instance: 3 events, 2 actions, 2 agents, budget 0.02, norm 1>"


def test_thresholds_that_differ_by_round_off_are_one():
    thirds = [[[1, -2], [0, 0]], [[1 / 3, -2 / 3], [0, 0]], [[0.1 + 0.2, -0.6], [0, 0]]]
    assert compiled(lenders(agents=None, audience_utility=thirds)).actions == ("0..0.333333", "0.333333..1")


def test_kinds_that_share_a_threshold_cannot_be_sent_opposite_ways():
    opposed = lenders(audience_utility=[[[1, -1], [0, 0]], [[-1, 1], [0, 0]]], theta=[0.5] * 3)
    assert pcal.solve(opposed).payoff == pytest.approx(0.5)


@pytest.mark.parametrize("shares", [{}, {"agent_event_share": [[0.5, 0.5]] * 3}])
def test_a_huge_penalty_costs_the_other_stretches_no_digits(shares):
    wary = lenders(audience_utility=[[[1, -1e12], [0, 0]], [[0.3, -0.3], [0, 0]]], **shares)
    assert compiled(wary).agent_utility(1, 1) == pytest.approx(0.5 * 0.06, rel=1e-12)
    assert compiled(wary).harm(1, 2) == pytest.approx(0.5 * 0.06, rel=1e-12)


def test_an_action_that_is_best_at_one_point_is_dropped():
    utility = [[[1, -1], [0, 0], [-1, 1]]]
    with pytest.warns(pcal.PcalWarning, match="action '1' is best for agent 'bank' only at a single"):
        instance = lenders(agents=["bank"], actions=None, audience_utility=utility, principal_utility=[0, 1, 0])
    assert pcal.solve(instance).payoff == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"agent_share": [0.6, 0.6]}, "agent_share sums to 1.2, not 1"),
        ({"agent_share": [1.5, -0.5]}, r"agent_share\[bank\] is 1.5"),
        ({"agent_share": [1]}, r"agent_share has shape \(1,\)"),
        ({"agent_event_share": [[1, 0], [0.5, 0.2], [0, 1]]}, "agent_event_share of event 'fair' sums to 0.7"),
        ({"agent_share": [1, 0], "agent_event_share": [[1, 0]] * 3}, "keep one"),
        ({"agent_utility": [[1, 0], [0, 1]]}, "both audience_utility and agent_utility"),
        ({"audience_utility": None, "agent_utility": [[1, 0], [0, 1]]}, "AGENTS is given without audience_utility"),
        ({"audience_utility": [[1, 0], [0, 1]]}, "by agent, action and outcome"),
        ({"audience_utility": [[[1, -np.inf], [0, 0]]] * 2}, r"audience_utility\[bank, approve, 1\] is -inf"),
        ({"audience_utility": [[[1, -4], [0, 0]], [[1, 0], [1, 0]]]}, "'fund' is always indifferent"),
        ({"agents": ["bank", "bank"]}, "AGENTS names 'bank' twice"),
        ({"theta": None, "outcome_probability": np.eye(3)}, "an audience needs theta"),
        ({"agents": None, "audience_utility": np.zeros((10_001, 2, 2))}, "more than the limit of 10,000"),
        ({"agents": None, "actions": None, "audience_utility": np.zeros((5000, 21, 2))}, "5,000 agents × 21 actions"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(pcal.InputError, match=message):
        lenders(**changes)


def test_replace_swaps_one_form_of_the_agent_or_the_shares_for_another():
    by_event = lenders(agent_share=[0.6, 0.4]).replace(agent_event_share=[[1, 0], [1, 0], [0, 1]])
    assert by_event.agent_share is None
    assert by_event.replace(agent_share=[0.1, 0.9]).utility[0] == pytest.approx([1, 0.9, 0])
    alone = by_event.replace(agent_utility=[[1, -4], [0, 0]])
    assert (alone.agents, alone.audience) == (None, None)
    assert alone.replace(audience_utility=by_event.audience_utility).agents == (0, 1)


def test_pickles_keep_the_audience():
    instance = lenders(agent_event_share=[[1, 0], [0.5, 0.5], [0, 1]])
    solution = pcal.solve(instance)
    instance, again = pickle.loads(pickle.dumps((instance, solution)))
    assert (again.agent_actions, again.agent_payoffs) == (solution.agent_actions, solution.agent_payoffs)
    assert pcal.verify(instance, again).verified


def test_a_kind_that_hears_no_event_has_no_payoff():
    assert pcal.solve(lenders(agent_event_share=[[1, 0]] * 3)).agent_payoffs["fund"] is None


@pytest.mark.parametrize("by_event", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_kind_with_no_share_changes_nothing(seed, by_event):
    instance = random_audience(seed, by_event=by_event, agents=["a", "b", "c"])
    field = "agent_event_share" if by_event else "agent_share"
    with_absent = instance.replace(
        agents=["a", "absent", "b", "c"],
        audience_utility=np.insert(instance.audience_utility, 1, [[0, 0], [-0.53, 0.47], [-9, -9]], axis=0),
        **{field: np.insert(getattr(instance, field), 1, 0, axis=-1)},
    )
    expected, found = (pcal.solve(own, margin=0.01) for own in (instance, with_absent))
    assert found.action_names == expected.action_names and found.payoff == pytest.approx(expected.payoff)
    assert found.agent_payoffs == pytest.approx({**expected.agent_payoffs, "absent": None})
    assert pcal.verify(with_absent, found, margin=0.01).verified


@pytest.mark.parametrize(("utility", "theta"), [([[0, 0], [0, 1]], 0), ([[0, 0], [1, 0]], 1)])
def test_a_margin_keeps_off_a_threshold_at_an_end_as_for_one_agent(utility, theta):
    given = {"prior": [1], "theta": [theta], "budget": 0.03, "principal_utility": [0, 1]}
    with pytest.warns(pcal.PcalWarning, match="single prediction"):
        audience = pcal.Instance(**given, audience_utility=[utility])
        alone = pcal.solve(pcal.Instance(**given, agent_utility=utility), margin=0.01)
    assert pcal.solve(audience, margin=0.01).predictions == pytest.approx(alone.predictions)
    assert audience.audience.stretches.thresholds_of(0).tolist() == [theta]


def test_a_kind_without_utilities_is_told_so():
    with pytest.raises(pcal.InputError, match="'fund' has the utility 0 for every action and outcome"):
        lenders(audience_utility=[[[1, -4], [0, 0]], [[0, 0], [0, 0]]])
