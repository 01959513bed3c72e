from matplotlib.figure import Figure

import pyomo_pcal as pcal


def test_only_bins_with_rows_are_drawn():
    audit = pcal.audit(score=[0.25, 0.25, 0.75], outcome=[0, 1, 1])
    ax = pcal.plot_reliability(audit, ax=Figure().add_subplot())
    assert ax.containers[0].lines[0].get_xydata().tolist() == [[0.25, 0.5], [0.75, 1]]
    assert [text.get_text() for text in ax.texts] == ["2", "1"]
    assert "10 equal-width bins" in ax.get_title()
