import warnings
from itertools import combinations

import numpy as np
import pytest
from helpers import DATA, prosecutor, random_instance, win_win
from matplotlib.figure import Figure

import pyomo_pcal as pcal
from pyomo_pcal.reports.plots import solution as plots


@pytest.fixture
def ax():
    return Figure(figsize=(5.4, 5.4), layout="constrained").add_subplot()


def discs(ax):
    found = [c for c in ax.collections if type(c).__name__ == "PathCollection"]
    return np.array(sorted((*xy, size) for c in found for xy, size in zip(c.get_offsets(), c.get_sizes(), strict=True)))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_reliability_diagram_shows_mass_as_area(ax):
    solution = pcal.solve(prosecutor())
    assert pcal.plot_reliability(solution, ax=ax) is ax
    x, y, area = discs(ax).T
    assert (x, y) == (pytest.approx(solution.predictions), pytest.approx(solution.true_means))
    assert area / area.sum() == pytest.approx(solution.masses)
    assert {text.get_text() for text in ax.texts} == {"acquit (30%)", "convict (70%)"}


def test_an_audit_has_a_reliability_diagram_too(ax):
    audit = pcal.audit({"p": [0.2, 0.8], "y": [0, 1]}, score="p", outcome="y")
    assert pcal.plot_reliability(audit, ax=ax).get_xlabel() == "mean score"


def test_labels_never_overlap(ax):
    solution = pcal.solve(random_instance(1, 40, 25))
    pcal.plot_reliability(solution, ax=ax).figure.draw_without_rendering()
    assert len(ax.texts) > 3
    assert not any(a.overlaps(b) for a, b in combinations([text.get_window_extent() for text in ax.texts], 2))


def test_the_support_is_where_gamma_touches_spikes(ax):
    instance = pcal.read(DATA / "spikes.dat")
    pcal.plot_envelope(instance, pcal.solve(instance), ax=ax)
    (gamma,) = (line for line in ax.lines if line.get_label() == "Γ")
    x, y, _ = discs(ax).T
    assert np.interp(x, *gamma.get_data()) == pytest.approx(y)
    assert sorted(ax.lines[1].get_xdata()) == [0.06, 0.09, 0.91, 0.94]


def test_groups_are_drawn_against_their_budgets(ax):
    instance = prosecutor(groups={"wronged": ["innocent"], "$free": ["guilty"]}, group_budget=[0.2, 1])
    solution = pcal.solve(instance)
    pcal.plot_groups(instance, solution, ax=ax)
    widths = [bar.get_width() for bar in sorted(ax.patches, key=lambda bar: bar.get_y())]
    assert widths == pytest.approx([solution.ece, *(group["ece"] for group in solution.details["groups"])])
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["all events", "wronged", r"\$free"]


def test_a_sweep_shades_where_the_agent_is_ruined(ax):
    pcal.plot_sweep(pcal.sweep(win_win()), agent_loss=0.1, ax=ax)
    (shade,) = ax.patches
    assert shade.get_extents().transformed(ax.transData.inverted()).intervalx == pytest.approx([0.05, 0.449995])
    assert set(legend(ax)) == {
        "principal",
        "agent",
        "agent at −∞",
        "a loss of 0.1",
        "agent, told the truth",
        "agent, with no forecast",
    }


def test_a_sweep_with_nothing_feasible_can_be_drawn(ax):
    pcal.plot_sweep(pcal.sweep(prosecutor(theta=[0.5, 0.5]), margin=0.2, budgets=[0, 0.1]), ax=ax)
    ax.figure.draw_without_rendering()
    assert "infeasible" in legend(ax)


@pytest.mark.parametrize(
    ("changes", "keywords", "panels"),
    [
        ({}, {}, 2),
        ({}, {"norm": 2}, 1),
        ({}, {"deterministic": True}, 1),
        ({"groups": {"g": [0]}, "group_budget": 1}, {}, 3),
    ],
)
def test_a_saved_plot_has_every_panel_that_applies(tmp_path, changes, keywords, panels):
    instance = win_win(actions=["$x^{$" * 30, "a\n\x1b", "购买", "_\\"], **changes)
    solution = pcal.solve(instance, **keywords)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        plots.save_plot(instance, solution, tmp_path / "plot.svg")
    assert (tmp_path / "plot.svg").read_text(encoding="utf-8").count('id="axes_') == panels


def test_what_cannot_be_drawn_is_refused(ax):
    court = prosecutor()
    with pytest.raises(pcal.InputError, match="norm must be 1"):
        pcal.plot_envelope(court, pcal.solve(court, norm="inf"), ax=ax)
    with pytest.raises(pcal.InputError, match="no groups"):
        pcal.plot_groups(court, pcal.solve(court), ax=ax)
    with pytest.raises(pcal.InputError, match="status is infeasible"):
        pcal.plot_reliability(pcal.solve(court.replace(theta=[0.5, 0.5]), margin=0.2), ax=ax)
