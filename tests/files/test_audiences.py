"""Instances and solutions with an audience, written and read."""

import json

import numpy as np
import pytest
from audience_helpers import lenders, random_audience
from helpers import DATA, prosecutor

import pyomo_pcal as pcal
from pyomo_pcal.files import solution_writer

BY_EVENT = [[1, 0], [0.5, 0.5], [0, 1]]


@pytest.mark.parametrize("suffix", [".dat", ".npz"])
@pytest.mark.parametrize("shares", [{}, {"agent_share": [0.6, 0.4]}, {"agent_event_share": BY_EVENT}])
def test_an_instance_comes_back_exactly(tmp_path, shares, suffix):
    instance = lenders(agents=['the "bank", ltd', 7], **shares)
    pcal.write(instance, tmp_path / f"x{suffix}")
    given, again = instance.keywords(), pcal.read(tmp_path / f"x{suffix}").keywords()
    assert given.keys() == again.keys()
    assert again["agents"] == ('the "bank", ltd', 7)
    assert all(np.array_equal(given[name], again[name]) for name in given)
    if suffix == ".npz":
        with np.load(tmp_path / "x.npz") as stored:
            assert json.loads(stored["header"].tobytes())["format"] == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("insurer   0.2", "insurer   0.3", r"x.dat:16: agent_share sums to 1.1, not 1"),
        ("[blogger,", "[bloger,", r"x.dat:26: .*'bloger'.*did you mean 'blogger'"),
        ("[blogger,buy,*]   0 -1  1 9", "", r"x.dat:23: agent 'blogger' has the utility 0 for every action"),
        ("1 39", "1 -inf", r"x.dat:24: audience_utility\[insurer, buy, 1\] is -inf"),
        ("default 0 ", "", r"audience_utility has no entry for 'insurer', 'pass', '0'"),
    ],
)
def test_a_mistake_in_a_file_names_its_line(tmp_path, old, new, message):
    (tmp_path / "x.dat").write_text((DATA / "advertisers.dat").read_text().replace(old, new))
    with pytest.raises(pcal.InputError, match=message):
        pcal.read(tmp_path / "x.dat")


@pytest.mark.parametrize("suffix", [".json", ".npz"])
@pytest.mark.parametrize("by_event", [False, True])
def test_a_solution_comes_back_and_is_verified(tmp_path, suffix, by_event):
    instance = random_audience(0, by_event=by_event).replace(agents=list("abc"), actions=list("xyz"))
    solution, path = pcal.solve(instance), tmp_path / f"x{suffix}"
    pcal.save_solution(solution, path)
    again = pcal.load_solution(path)
    assert (again.agent_actions, again.agent_payoffs) == (solution.agent_actions, solution.agent_payoffs)
    assert again.details == solution.details
    assert pcal.verify(instance, path).verified
    assert pcal.verify(instance, again).verified


def saved(tmp_path, change):
    pcal.save_solution(pcal.solve(lenders()), tmp_path / "x.json")
    record = json.loads((tmp_path / "x.json").read_text())
    change(record)
    (tmp_path / "x.json").write_text(json.dumps(record))
    return tmp_path / "x.json"


def test_json_has_each_agents_action_unless_they_are_very_many(tmp_path, monkeypatch):
    record = json.loads(saved(tmp_path, len).read_text())
    assert record["format"] == 3
    assert record["signals"][0]["actions"] == {"bank": "approve", "fund": "approve"}
    assert record["audience"]["bank"] == {"approve": [0, 0.2], "decline": [0.2, 1]}
    monkeypatch.setattr(solution_writer, "_MOST_AGENTS_ACTIONS", 1)
    assert "actions" not in json.loads(saved(tmp_path, len).read_text())["signals"][0]
    assert pcal.load_solution(tmp_path / "x.json").agent_actions[0] == record["signals"][0]["actions"]


def test_a_wrong_payoff_of_one_kind_is_a_false_claim(tmp_path):
    verdict = pcal.verify(lenders(), saved(tmp_path, lambda record: record["agent_payoffs"].update(fund=3)))
    assert [claim[:42] for claim in verdict.false_claims] == ["the stated agent_payoffs['fund'] 3 is real"]


@pytest.mark.parametrize(
    "bank",
    [[], {"approve": [0, 0.2]}, {"approve": [0, 0.5], "decline": [0.2, 1]}, {"approve": [0, 2], "decline": None}],
)
def test_a_damaged_audience_is_refused(tmp_path, bank):
    with pytest.raises(pcal.InputError, match="audience"):
        pcal.load_solution(saved(tmp_path, lambda record: record["audience"].update(bank=bank)))


def hand_written(tmp_path, **signal):
    rows = {event: [[0, 1]] for event in ("safe", "fair", "risky")}
    (tmp_path / "x.json").write_text(json.dumps({"signals": [{"prediction": 0.5, **signal}], "predictor": rows}))
    return tmp_path / "x.json"


@pytest.mark.parametrize(
    ("signal", "payoff", "is_feasible"),
    [
        ({}, 0.5, True),
        ({"actions": {"bank": "decline"}}, 0.5, True),
        ({"actions": {"fund": "decline"}}, 0, True),
        ({"action": "0.5..1"}, 0, True),
        ({"actions": {"bank": "approve", "fund": "approve"}}, 1, False),
    ],
)
def test_a_hand_written_signal_may_name_any_agents_actions(tmp_path, signal, payoff, is_feasible):
    verdict = pcal.verify(lenders(), hand_written(tmp_path, **signal))
    assert (verdict.payoff, verdict.feasible) == (pytest.approx(payoff), is_feasible)


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        ({"actions": {"bnk": "decline"}}, "unknown agent 'bnk'; did you mean 'bank'"),
        ({"actions": {"bank": "refuse"}}, "unknown action 'refuse'"),
        ({"actions": ["decline"]}, "an action for each agent"),
        ({"actions": {"bank": "approve", "fund": "decline"}}, "no prediction brings about"),
        ({"actions": {"fund": "decline"}, "action": "0.2..0.5"}, "are not those taken on '0.2..0.5'"),
    ],
)
def test_actions_that_cannot_be_are_refused(tmp_path, signal, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.verify(lenders(), hand_written(tmp_path, **signal))


def test_actions_by_agent_need_an_audience(tmp_path):
    one_agent = prosecutor(events=["safe", "fair", "risky"], prior=[0.3, 0.3, 0.4], theta=[0, 0, 1])
    with pytest.raises(pcal.InputError, match="has no audience"):
        pcal.verify(one_agent, hand_written(tmp_path, actions={"bank": "decline"}))


def verdict_after(change, tmp_path):
    path = tmp_path / "solution.json"
    pcal.save_solution(pcal.solve(lenders()), path)
    record = json.loads(path.read_text())
    change(record)
    path.write_text(json.dumps(record))
    return pcal.verify(lenders(), path)


@pytest.mark.parametrize(
    ("key", "entries", "message"),
    [
        ("audience", lambda own: {"bank": own["fund"], "fund": own["bank"]}, "for the agent 'bank' and 1 more"),
        ("audience", lambda own: {"ghost": own["fund"]}, "for the agent 'ghost'"),
        ("agent_payoffs", lambda own: {"ghost": 1}, "a payoff for 'ghost'"),
    ],
)
def test_verify_finds_false_claims_about_the_kinds(tmp_path, key, entries, message):
    verdict = verdict_after(lambda record: record[key].update(entries(record[key])), tmp_path)
    assert not verdict.verified and message in verdict.false_claims[0]
    assert message in pcal.verify(lenders(), pcal.load_solution(tmp_path / "solution.json")).false_claims[0]


def test_verify_refuses_a_damaged_audience(tmp_path):
    with pytest.raises(pcal.InputError, match="audience must give"):
        verdict_after(lambda record: record["audience"].update(bank=3), tmp_path)


def test_one_action_for_a_whole_audience_is_explained(tmp_path):
    with pytest.raises(pcal.InputError, match=r"names a stretch, such as '0\.\.0\.2'.* 'actions'"):
        verdict_after(lambda record: record["signals"][0].update(action="approve"), tmp_path)


@pytest.mark.parametrize("agents", [[7, "007"], ["1e3", "True"], ["[a]", "a b"]])
def test_pyomo_reads_the_shares_of_agents_with_odd_names(tmp_path, agents):
    instance, path = lenders(agents=agents, agent_event_share=[[1, 0], [0.25, 0.75], [0, 1]]), tmp_path / "odd.dat"
    pcal.write(instance, path)
    model = pcal.abstract_model().create_instance(str(path))
    assert [model.agent_event_share["fair", agent] for agent in agents] == [0.25, 0.75]
    assert pcal.read(path).agent_event_share.tolist() == instance.agent_event_share.tolist()
