"""What the reports and the plot say of an audience."""

import json

import numpy as np
import pytest
from audience_helpers import lenders
from helpers import DATA, prosecutor
from matplotlib.figure import Figure

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main
from pyomo_pcal.reports.plots.fit import draw_mapping
from pyomo_pcal.reports.solution import body
from pyomo_pcal.reports.text import render
from pyomo_pcal.reports.verdict import verdict_record, verdict_sections


def words(instance):
    return " ".join(body(instance, pcal.solve(instance), {}).split())


def test_each_kind_has_its_payoff_beside_the_truthful_one():
    instance = pcal.read(DATA / "advertisers.dat")
    assert "retailer 0.5 0.05 -0.1 0.18 0.28" in words(instance)
    verdict = pcal.verify(instance, pcal.solve(instance))
    assert "retailer 0.5 0.05 -0.1 0.18 0.28" in " ".join(render(verdict_sections("a", "b", instance, verdict)).split())
    assert verdict_record(verdict)["agent_payoffs"]["insurer"] == pytest.approx(0.6)


def test_a_signal_lists_only_the_kinds_that_hear_it():
    text = words(lenders(agent_event_share=[[1, 0], [0, 1], [0, 1]], budget=0, min_skill=1))
    assert "is taken by 0 approve 100% bank 1 approve 100% fund 2 decline 100% fund" in text


def test_many_kinds_get_a_summary():
    """With no information, the 30 kinds approve if their threshold is at least 0.5, and all lose by it."""
    thresholds = np.linspace(0.21, 0.79, 30)
    utility = [[[threshold, threshold - 1], [0, 0]] for threshold in thresholds]
    instance = lenders(agents=None, audience_utility=utility, theta=[0.1, 0.5, 0.8], budget=0)
    text = " ".join(body(instance, pcal.solve(instance, predictions=[0.5]), {}).split())
    assert "30 of the 30 kinds of agent, 100% of the audience, lose against truthful forecasts." in text
    assert "0 approve 50% 15, 16, 17, 18, 19, 20 and 9 more" in text
    assert "None of the 30 kinds" in words(instance.replace(min_skill=1))


def test_the_plot_has_each_kinds_harm_at_its_threshold():
    instance = pcal.read(DATA / "advertisers.dat")
    ax = pcal.plot_audience(instance, pcal.solve(instance), ax=Figure().add_subplot())
    assert np.concatenate([line.get_xydata() for line in ax.lines[1:]]) == pytest.approx(
        np.array([[0.025, 0.12], [0.05, 0.28], [0.1, 0.02]])
    )
    with pytest.raises(pcal.InputError, match="no audience"):
        pcal.plot_audience(prosecutor(), pcal.solve(prosecutor()))


def test_the_plot_joins_a_kinds_thresholds_and_says_whom_it_leaves_out():
    utility = [[[4, -6], [2, -1], [0, 0]], [[4, 4], [1, 1], [0, 0]]]
    instance = lenders(actions=None, audience_utility=utility, principal_utility=[0, 1, 0])
    ax = pcal.plot_audience(instance, pcal.solve(instance), ax=Figure().add_subplot())
    assert ax.lines[-1].get_label() == " bank" and ax.lines[-1].get_xdata() == pytest.approx([2 / 7, 2 / 3])
    assert "not drawn: 1 kind with no threshold" in ax.get_title()


def test_the_axes_narrow_for_rare_outcomes_only():
    for instance, most in ((pcal.read(DATA / "advertisers.dat"), 0.15), (prosecutor(), 1.07)):
        solution = pcal.solve(instance)
        reliability = pcal.plot_reliability(solution, ax=Figure().add_subplot())
        envelope = pcal.plot_envelope(instance, solution, ax=Figure().add_subplot())
        for low, high in (reliability.get_xlim(), reliability.get_ylim(), envelope.get_xlim()):
            assert low < solution.predictions.min() and solution.predictions.max() < high <= most
            assert most < 1 or (low, high) == pytest.approx((-0.07, 1.07))


def test_a_solution_alone_says_who_does_what():
    text = " ".join(str(pcal.solve(pcal.read(DATA / "advertisers.dat"))).split())
    assert "agent threshold payoff insurer 0.025 0.6 retailer 0.05 -0.1" in text
    assert "1 pass blogger buy insurer, retailer" in text
    assert "side with the principal" not in text


def test_a_kind_with_no_share_is_only_named():
    instance = lenders(agent_share=[0, 1])
    for text in (words(instance), str(pcal.solve(instance))):
        assert text.count("bank") == 1 and "Left out for having no share: bank." in text
    assert pcal.worst_case(instance).kinds == 1


def test_a_sweep_blames_the_thresholds_for_its_breakpoints(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("pyomo_pcal.tradeoff.budgets.DEFAULT_POINTS", 2)
    utility = [[[threshold, threshold - 1], [0, 0]] for threshold in np.linspace(0.1, 0.9, 120)]
    events = {"events": None, "prior": np.full(50, 0.02), "theta": np.linspace(0, 1, 50)}
    pcal.write(lenders(agents=None, audience_utility=utility, **events), tmp_path / "many.dat")
    main(["sweep", str(tmp_path / "many.dat")])
    assert "so many thresholds" in capsys.readouterr().out


@pytest.mark.parametrize("count", [2, 30])
@pytest.mark.parametrize(
    "command", [["fit"], ["worst-case"], ["audit", "--score", "low", "--baseline", "score", "--max-harm", "0.5"]]
)
def test_reports_on_a_table_speak_of_means_and_show_the_kinds(tmp_path, capsys, command, count):
    rng = np.random.default_rng(0)
    scores, table, page = rng.random(20_000), tmp_path / "rows.csv", tmp_path / "page.html"
    rows = np.column_stack([scores, scores / 2, rng.random(20_000) < scores])
    np.savetxt(table, rows, "%g", ",", header="score,low,outcome", comments="")
    utility = [[[threshold, threshold - 1], [0, 0]] for threshold in np.linspace(0.2, 0.6, count)]
    agents = [f"kind{at}" for at in range(count)]
    pcal.write(lenders(agents=agents, audience_utility=utility, budget=0.05), tmp_path / "u.dat")
    arguments = [command[0], str(table), "--utilities", str(tmp_path / "u.dat"), "--bins", "10", *command[1:]]

    main([*arguments, "--report", str(page)])
    text = capsys.readouterr().out
    main([*arguments, "--json"])
    kinds = json.loads(capsys.readouterr().out)["agents"]
    worst = max(kinds, key=lambda agent: kinds[agent]["baseline_payoff"] - kinds[agent]["payoff"])
    assert list(kinds) == agents and "the average agent" in text.splitlines()[0]
    assert f"\n  {worst} " in text and f">{worst}<" in page.read_text()
    assert ("These lose the most" in text) == (count == 30)


@pytest.mark.parametrize(("kinds", "has_legend"), [(3, True), (30, False)])
def test_a_fits_mapping_names_its_stretches_only_while_they_are_few(kinds, has_legend):
    rng = np.random.default_rng(0)
    table = {"score": rng.random(20_000)}
    table["outcome"] = rng.random(20_000) < table["score"]
    utility = [[[0, 0], [-threshold, 1 - threshold]] for threshold in np.linspace(0.1, 0.9, kinds)]
    utilities = {"audience_utility": utility, "principal_utility": [0, 1], "budget": 0.03}
    ax = Figure().subplots()
    draw_mapping(pcal.fit(table, utilities=utilities, min_skill=0.99), ax)
    assert (ax.get_legend() is not None) == has_legend
