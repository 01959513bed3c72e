import numpy as np
import pytest
from helpers import DATA

import pyomo_pcal as pcal
from pyomo_pcal.forecasts.measuring.binning import Bins, make_bins
from pyomo_pcal.forecasts.sample.rows import load_sample


@pytest.mark.parametrize("digits", [9, 15, 17])
@pytest.mark.parametrize("count", [6, 10, 20, 100, 1000])
def test_an_edge_in_single_precision_opens_its_bin(count, digits):
    edges = np.arange(count) / count
    widened = np.array([float(f"{edge:.{digits}g}") for edge in edges.astype(np.float32).tolist()])
    sample = load_sample(None, score=edges, outcome=edges > 0.5)
    equal = make_bins(sample, count)
    stored = Bins("width", equal.low, equal.high)
    for bins in (equal, stored, make_bins(sample, edges)):
        assert np.array_equal(bins.locate(widened), np.arange(count))
        assert np.array_equal(bins.locate(edges[1:] - 2e-7), np.arange(count - 1))


@pytest.mark.parametrize("method", ["distinct", "quantile:2", "isotonic"])
def test_so_does_a_round_edge_that_was_fitted(method):
    bins = make_bins(load_sample(None, score=[0.3, 0.3, 0.7, 0.7], outcome=[0, 0, 1, 1]), method)
    assert bins.locate(np.float32([0.3, 0.7]).astype(float)).tolist() == [0, 1]


@pytest.mark.parametrize("edges", ["0,0.1,0.5,1", " 0.1, .5", "[0, 0.1, 0.5]", (0.1, 0.5, 1), np.array([0.1, 0.5])])
def test_edges_of_ones_own(edges):
    bins = pcal.audit(score=[0, 0.1, 0.4, 1], outcome=[0, 0, 1, 1], bins=edges).bins
    assert (bins.score_low.tolist(), bins.rows.tolist()) == ([0, 0.1, 0.5], [1, 2, 1])


@pytest.mark.parametrize("edges", ["0,0.5,0.5,1", "0,50,100", "0.5,0.1", "0,a", "0,nan,1", [], [[0, 1]], [-0.1, 1]])
def test_bad_edges(edges):
    with pytest.raises(pcal.InputError, match="edges must be numbers that rise"):
        pcal.audit(score=[0.5], outcome=[1], bins=edges)


def test_own_edges_are_stored_with_an_instance(tmp_path):
    table = {"score": [0.1, 0.9], "outcome": [0, 1], "n": [900, 900]}
    pcal.write(pcal.build(table, count="n", bins="0.25", utilities=DATA / "tables" / "storm.dat"), tmp_path / "a.dat")
    solution = pcal.solve(pcal.read(tmp_path / "a.dat"), budget=0)
    assert (solution.pooling.method, solution.pooling.score_low.tolist()) == ("edges", [0, 0.25])
    assert pcal.apply(solution, score=[0.25])["action"] == pcal.apply(solution, score=[0.9])["action"]
