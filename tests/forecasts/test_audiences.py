"""An audience in the utilities of a table, with and without a column that says who hears each row."""

import json
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main
from pyomo_pcal.forecasts.sample.game import on_outcomes
from pyomo_pcal.problem.intervals import ROUND_OFF, best_response

LOSS = {"bank": -4, "fund": -1}  # So the bank approves up to 0.2, and the fund up to 0.5.
COMMON = {"actions": ["approve", "decline"], "principal_utility": [1, 0], "budget": 0.03}
LENDERS = {**COMMON, "agents": list(LOSS), "audience_utility": [[[1, loss], [0, 0]] for loss in LOSS.values()]}
LENDERS_FILE = """param budget := 0.03; set ACTIONS := approve decline; set AGENTS := bank fund;
param audience_utility default 0 := [bank,approve,*] 0 1 1 -4  [fund,approve,*] 0 1 1 -1;
param principal_utility := approve 1 decline 0;
"""


def alone(agent):
    return {**COMMON, "agent_utility": [[1, LOSS[agent]], [0, 0]]}


def loans(seed=0, rows=20_000):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"score": rng.random(rows), "lender": rng.choice(list(LOSS), rows, p=[0.7, 0.3])})
    table["outcome"] = (rng.random(rows) < table.score) * 1
    return table.assign(region=rng.choice(["north", "south"], rows), size=rng.integers(1, 5, rows), id=range(rows))


def earned(served):
    """By the agent on each row."""
    return (served.action == "approve") * np.where(served.outcome, served.lender.map(LOSS), 1)


def assert_best_responses(served):
    threshold = np.where(served.lender == "bank", 0.2, 0.5)
    assert (np.where(served.action == "approve", 1, -1) * (threshold - served.prediction) >= -1e-12).all()


@pytest.fixture(scope="module")
def fitted():
    return pcal.fit(loans(), utilities=LENDERS, agent="lender", groups="region", bins=10)


def test_the_stretch_of_a_score_is_its_best_response():
    game = on_outcomes({**LENDERS, "principal_utility": None, "principal_outcome_utility": [[1, -2], [0, 0]]})
    scores = np.clip(np.add.outer([0, 0.2, 0.3, 0.5, 1], np.arange(-3, 4) * ROUND_OFF / 2), 0, 1).ravel()
    worth = np.column_stack([1 - scores, scores]) @ game.utility
    assert np.array_equal(game.responses(scores), best_response(game.intervals, scores, lambda at: worth[:, at]))


def test_an_audit_weighs_the_kinds_by_their_shares():
    table = loans()
    found = pcal.audit(table, utilities=LENDERS | {"agent_share": [0.25, 0.75]}, resamples=0).payoffs
    bank, fund = (pcal.audit(table, utilities=alone(agent), resamples=0).payoffs for agent in LOSS)
    assert astuple(found) == pytest.approx(0.25 * np.array(astuple(bank)) + 0.75 * np.array(astuple(fund)))


def test_an_audit_gives_each_row_its_own_agent():
    table = loans().assign(rounded=lambda rows: rows.score.round())
    asked = {"score": "rounded", "baseline": "score", "max_harm": 0.2, "resamples": 0}
    found = pcal.audit(table, utilities=LENDERS, agent="lender", **asked)
    own = {agent: pcal.audit(rows, utilities=alone(agent), **asked).overall for agent, rows in table.groupby("lender")}
    for agent, expected in own.items():
        group = found.groups[f"lender={agent}"]
        assert (*astuple(group.payoffs), group.harm) == pytest.approx((*astuple(expected.payoffs), expected.harm))
        assert group.harm_bounds[0] < expected.harm < group.harm_bounds[1]
    assert found.overall.harm == pytest.approx(sum(own[agent].harm for agent in table.lender) / len(table))


def many_lenders(count):
    """Their thresholds lie inside the bins."""
    utility = [[[threshold, threshold - 1], [0, 0]] for threshold in np.linspace(0.03, 0.97, count)]
    return {**COMMON, "agents": [f"k{kind}" for kind in range(count)], "audience_utility": utility}


@pytest.mark.parametrize("bins", [3, 10, "distinct"])
def test_an_audiences_regret_is_the_mean_of_its_kinds(bins):
    table, lenders = loans(rows=600).round({"score": 2}), many_lenders(24)
    shares = np.arange(1, 25) / 300
    asked = {"groups": "region", "bins": bins, "resamples": 0}

    def regrets(utilities):
        found = pcal.audit(table, utilities=utilities, **asked)
        return [own.payoffs.regret for own in (found.overall, *found.groups.values())]

    by_kind = [regrets({**COMMON, "agent_utility": utility}) for utility in lenders["audience_utility"]]
    assert regrets(lenders | {"agent_share": shares}) == pytest.approx(shares @ by_kind)


def test_other_kinds_thresholds_do_not_split_an_agents_bins():
    table, lenders = loans(rows=4000).assign(lender="k11"), many_lenders(24)
    asked = {"tolerance": 0.05, "groups": "lender", "resamples": 0}
    found = pcal.audit(table, utilities=lenders, agent="lender", **asked).overall
    expected = pcal.audit(
        table, utilities={**COMMON, "agent_utility": lenders["audience_utility"][11]}, **asked
    ).overall
    assert (*astuple(found.payoffs), *found.bounds) == pytest.approx((*astuple(expected.payoffs), *expected.bounds))


def test_an_audit_reads_what_each_agent_did(fitted):
    served = pcal.apply(fitted, loans(1))
    found = pcal.audit(served, score="prediction", action="action", agent="lender", utilities=LENDERS, resamples=0)
    assert found.payoffs.payoff == pytest.approx((served.action == "approve").mean())
    assert found.payoffs.agent_payoff == pytest.approx(earned(served).mean())


def test_fit_aims_at_each_rows_own_agent(fitted):
    table = loans()
    served, found = pcal.apply(fitted, table), pcal.evaluate(fitted, table, utilities=LENDERS)
    assert_best_responses(served)
    rates = (served.action == "approve").groupby(served.lender).mean()
    assert rates["bank"] > 0.4 and rates["fund"] > 0.97  # The truth gives 0.2 and 0.5.
    assert max(found.group_ece.values()) < 0.03
    for figures in (vars(found.payoffs), fitted.details["fit"]["fitted"]):
        assert figures["payoff"] == pytest.approx((served.action == "approve").mean(), abs=0.015)
        assert figures["agent_payoff"] == pytest.approx(earned(served).mean(), abs=0.02)
    trusted = table.assign(action=np.where(table.score <= np.where(table.lender == "bank", 0.2, 0.5), "approve", ""))
    by_lender = {f"lender={agent}": own for agent, own in earned(served).groupby(served.lender).mean().items()}
    assert {name: found.group_payoffs[name].agent_payoff for name in by_lender} == pytest.approx(by_lender, abs=0.02)
    assert found.today.agent_payoff == pytest.approx(earned(trusted).mean())


@pytest.mark.parametrize(
    "options", [{"stake": "size"}, {"blind": True, "monotone": True}, {"norm": "inf", "budget": 0.1}]
)
def test_fits_other_options_keep_the_agents(options):
    solution = pcal.fit(loans(), utilities=LENDERS, agent="lender", bins=8, **options)
    assert_best_responses(pcal.apply(solution, loans(1)))


def test_a_cap_on_harm_protects_each_kind():
    solution = pcal.fit(loans(0, 80_000), utilities=LENDERS, agent="lender", max_harm=0.05, confidence=0.9, bins=10)
    served = pcal.apply(solution, loans(1, 100_000))
    raw = served.assign(action=np.where(served.score <= np.where(served.lender == "bank", 0.2, 0.5), "approve", ""))
    assert (earned(raw) - earned(served)).groupby(served.lender).mean().between(0.005, 0.05).all()


def test_a_cap_of_0_leaves_each_agent_its_action_on_the_raw_score():
    served = pcal.apply(pcal.fit(loans(), utilities=LENDERS, agent="lender", max_harm=0, bins=10), loans(1))
    assert (served.action == "approve").equals(served.score <= np.where(served.lender == "bank", 0.2, 0.5))


def test_without_a_column_of_agents_the_action_is_a_stretch_until_one_is_given():
    solution = pcal.fit(loans(), utilities=LENDERS, bins=10)
    assert set(pcal.apply(solution, loans(1)).action) <= {"0..0.2", "0.2..0.5", "0.5..1"}
    assert_best_responses(pcal.apply(solution, loans(1), agent="lender"))


def test_build_keeps_the_audience():
    instance = pcal.build(loans(), utilities=LENDERS | {"agent_share": [0.7, 0.3]})
    assert instance.agent_share.tolist() == [0.7, 0.3]
    assert_best_responses(pcal.apply(pcal.solve(instance), loans(1), agent="lender"))
    events = pcal.build({"theta": [0.1, 0.9], "approve": [1, 2], "decline": [0, 0]}, utilities=LENDERS)
    assert events.utility.tolist() == [[1, 0.5, 0], [2, 1, 0]]


def test_apply_takes_the_agents_under_any_name(fitted, tmp_path):
    pcal.save_solution(fitted, tmp_path / "x.npz")
    table = loans(1, 500)
    expected, renamed = pcal.apply(fitted, table).action, table.rename(columns={"lender": "who", "region": "area"})
    assert expected.equals(pcal.apply(tmp_path / "x.npz", table, groups="region").action)
    assert expected.equals(pcal.apply(fitted, renamed, agent="who", groups="area").action)
    assert expected.equals(pcal.apply(fitted, table.drop(columns="lender"), agent=table.lender).action)


def test_a_lookup_line_has_the_action_of_its_agent(fitted, tmp_path):
    pcal.save_lookup(fitted, tmp_path / "x.csv")
    lines = pd.read_csv(tmp_path / "x.csv")
    assert lines.action.isna().equals(lines.lender.isna())
    assert_best_responses(lines.dropna(subset="lender"))


def test_the_worst_case_of_a_table_has_each_kinds_harm():
    table = loans()
    found = pcal.worst_case(table, utilities=LENDERS, agent="lender", budget=0, bins=10)
    for agent, rows in table.groupby("lender"):
        own = pcal.worst_case(rows, utilities=alone(agent), budget=0, bins=10)
        assert found.groups[f"lender={agent}"].worst_payoff == pytest.approx(own.worst_payoff, abs=0.01)
    assert pcal.worst_case(table, utilities=LENDERS, budget=0, bins=10).worst_harm > 0.1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rows: pcal.fit(rows, utilities=alone("bank"), agent="lender"), "need the set AGENTS"),
        (lambda rows: pcal.fit(rows, utilities=LENDERS, agent="region"), "holds 'north', which is not an agent"),
        (lambda rows: pcal.audit(rows, agent="lender"), "give utilities= as well"),
        (lambda rows: pcal.audit(rows, utilities=LENDERS, action="region"), "needs agent="),
        (lambda rows: pcal.audit(rows, utilities=LENDERS | {"agent_event_share": [[1, 0]]}), "names events"),
        (lambda rows: pcal.apply(pcal.fit(rows, utilities=alone("bank")), rows, agent="lender"), "not an audience"),
        (lambda rows: pcal.worst_case(pcal.build(rows, utilities=LENDERS), agent="agent"), "is for a table"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(pcal.InputError, match=message):
        call(loans(rows=5000))


def test_apply_refuses_an_unknown_agent_and_can_leave_out_a_missing_one(fitted):
    table = loans(1, 500)
    with pytest.raises(pcal.InputError, match="holds 'bnak', which is not an agent; did you mean 'bank'"):
        pcal.apply(fitted, table.replace("bank", "bnak"))
    with pytest.warns(pcal.PcalWarning, match="left without a prediction"):
        served = pcal.apply(fitted, table.assign(lender=table.lender.where(table.id > 0)), drop_missing=True)
    assert served.action.isna().tolist() == [True] + [False] * 499


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    loans(rows=5000).to_csv("loans.csv", index=False)
    (tmp_path / "u.dat").write_text(LENDERS_FILE)

    def run(command):
        assert main(command.split()) == 0
        return capsys.readouterr().out

    common = "loans.csv --utilities u.dat"
    assert "approve: fund; decline: bank" in run(f"fit {common} --agent lender -o x.json --report x.html")
    run("apply x.json loans.csv -o served.csv")
    assert_best_responses(pd.read_csv("served.csv"))
    assert "lender=fund" in run(f"audit {common} --agent lender")
    assert "lender=fund" in json.loads(run(f"worst-case {common} --agent lender --json"))["groups"]
    assert "held" in run(f"build {common} -o built.dat").lower()


@pytest.mark.parametrize("agent", [None, "lender"])
def test_an_audit_has_what_each_kind_would_get_alone(agent):
    table = loans().assign(rounded=lambda rows: rows.score.round())
    asked = {"score": "rounded", "baseline": "score", "resamples": 0}
    found = pcal.audit(table, utilities=LENDERS, agent=agent, **asked)
    for name, kind in found.agents.items():
        rows = table if agent is None else table[table.lender == name]
        own = pcal.audit(rows, utilities=alone(name), **asked).overall
        assert (kind.payoff, kind.harm) == pytest.approx((own.payoffs.agent_payoff, own.harm))
        assert kind.share == pytest.approx(0.5 if agent is None else len(rows) / len(table))


@pytest.mark.parametrize("agent", [None, "lender"])
def test_the_kinds_payoffs_in_a_fit_make_up_its_means(agent):
    found = pcal.fit(loans(), utilities=LENDERS, agent=agent, bins=10).details["fit"]
    for key, side in (("payoff", "fitted"), ("baseline_payoff", "raw")):
        mean = sum(kind["share"] * kind[key] for kind in found["agents"].values())
        assert mean == pytest.approx(found[side]["agent_payoff"])
    audited = pcal.audit(loans(), utilities=LENDERS, agent=agent, resamples=0).agents
    assert found["agents"]["fund"]["baseline_payoff"] == pytest.approx(audited["fund"].payoff)


def test_an_audiences_predictor_is_evaluated_for_one_kind():
    table, solution = loans(), pcal.fit(loans(), utilities=LENDERS, bins=10)
    for name in LOSS:
        as_kind = pcal.evaluate(solution, table.assign(lender=name), utilities=LENDERS, agent="lender").payoffs
        assert astuple(pcal.evaluate(solution, table, utilities=alone(name)).payoffs) == pytest.approx(astuple(as_kind))


def test_one_agents_predictor_is_evaluated_for_an_audience():
    """The predictions are the bank's threshold of 0.2, where both approve, and one above 0.5."""
    table, solution = loans(), pcal.fit(loans(), utilities=alone("bank"), bins=10)
    assert solution.predictions[0] == pytest.approx(0.2) and solution.predictions[1] > 0.5
    own = pcal.evaluate(solution, table, utilities=alone("bank")).payoffs
    assert pcal.evaluate(solution, table, utilities=LENDERS).payoffs.payoff == pytest.approx(own.payoff)
    found = pcal.evaluate(solution, table.assign(lender="bank"), utilities=LENDERS, agent="lender")
    assert astuple(found.payoffs) == pytest.approx(astuple(own))
    with pytest.raises(pcal.InputError, match="actions, 'approve', 'decline', but have 'yes', 'no'"):
        pcal.evaluate(solution, table, utilities=LENDERS | {"actions": ["yes", "no"]})


def test_a_predictor_that_reads_the_agent_is_evaluated_for_one_kind(fitted):
    table = loans().query("lender == 'fund'")
    found, expected = (pcal.evaluate(fitted, table, utilities=own).payoffs for own in (alone("fund"), LENDERS))
    assert astuple(found) == pytest.approx(astuple(expected))


def test_a_kind_without_rows_can_still_be_served():
    solution = pcal.fit(loans().assign(lender="bank"), utilities=LENDERS, agent="lender", bins=10)
    with pytest.warns(pcal.PcalWarning, match="unseen"):
        assert_best_responses(pcal.apply(solution, loans(rows=200), key="id"))


@pytest.mark.parametrize("names", [["1", "1.0"], ["2.00", 2], ["true", "True"], ["c", " c"]])
def test_agents_that_a_column_cannot_tell_apart_are_refused(names):
    rows = {"score": [0.3, 0.3], "outcome": [0, 0], "who": list(map(str, names))}
    with pytest.raises(pcal.InputError, match="cannot tell the agents"):
        pcal.audit(rows, utilities=LENDERS | {"agents": names}, agent="who", resamples=0)


@pytest.mark.parametrize("names", [["a b", " c"], [7, "007"], ["1.1", "1.10"], ["TRUE", "1.0"], ["=a", "b"]])
def test_an_agents_name_is_read_as_the_cells_are(names):
    rows = {"score": [0.3, 0.3], "outcome": [0, 0], "who": list(map(str, names))}
    found = pcal.audit(rows, utilities=LENDERS | {"agents": names}, agent="who", resamples=0)
    assert [kind.payoff for kind in found.agents.values()] == [0, 1]
