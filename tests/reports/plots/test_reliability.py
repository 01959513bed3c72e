import numpy as np
import pytest
from matplotlib.figure import Figure

import pyomo_pcal as pcal
from pyomo_pcal.reports.plots.audit import audit_figure


def test_only_bins_with_rows_are_drawn():
    audit = pcal.audit(score=[0.25, 0.25, 0.75], outcome=[0, 1, 1])
    ax = pcal.plot_reliability(audit, ax=Figure().add_subplot())
    assert ax.containers[0].lines[0].get_xydata().tolist() == [[0.25, 0.5], [0.75, 1]]
    assert [text.get_text() for text in ax.texts] == ["2", "1"]
    assert "10 equal-width bins" in ax.get_title()


@pytest.mark.parametrize("bins", [10, 25, "quantile:10", "quantile:30"])
@pytest.mark.parametrize("shape", [(0.3, 0.3), (1, 8), (1, 900)])
def test_each_group_has_a_panel_and_no_counts_overlap(bins, shape):
    rng = np.random.default_rng(0)
    score = rng.beta(*shape, 2000)
    table = {"score": score, "outcome": score.round(6), "n": np.full(2000, 10**6), "g": rng.choice(["a", "$b$"], 2000)}
    figure = audit_figure(pcal.audit(table, count="n", groups="g", bins=bins, resamples=0), Figure)
    figure.draw_without_rendering()
    assert sorted(ax.get_title().split("\n")[0] for ax in figure.axes[1:]) == [r"g=\$b\$", "g=a"]
    for ax in figure.axes:
        boxes = [text.get_window_extent() for text in ax.texts]
        assert {box.count_overlaps(boxes) for box in boxes} == {1}


def test_a_panels_verdict_is_on_the_ece_beside_it_and_not_on_the_harm():
    table = {"score": [0.2, 0.2], "own": [0.05, 0.8], "outcome": [0.05, 0.8], "n": [80_000, 20_000], "g": ["a", "a"]}
    lender = {"agent_utility": [[1, -3], [0, 0]]}
    asked = {"tolerance": 0.03, "baseline": "own", "max_harm": 0.1, "resamples": 0}
    found = pcal.audit(table, count="n", groups="g", utilities=lender, **asked)
    (title,) = [ax.get_title() for ax in audit_figure(found, Figure).axes if "g=a" in ax.get_title()]
    assert found.groups["g=a"].harm_verdict == "over" and title.endswith("within\nharm: over")
