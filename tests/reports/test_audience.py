"""What the reports and the plot say of an audience."""

import numpy as np
import pytest
from audience_helpers import lenders
from helpers import DATA, prosecutor
from matplotlib.figure import Figure

import pyomo_pcal as pcal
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
    assert np.array(ax.collections[-1].get_offsets()) == pytest.approx(
        np.array([[0.025, 0.12], [0.05, 0.28], [0.1, 0.02]])
    )
    with pytest.raises(pcal.InputError, match="no audience"):
        pcal.plot_audience(prosecutor(), pcal.solve(prosecutor()))
