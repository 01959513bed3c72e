import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pyomo_pcal as pcal
from pyomo_pcal.files.tables.precision import widened

COURT = {"agent_utility": [[1, 0], [0, 1]], "principal_utility": [0, 1], "budget": 0.05}
LONG = [2**60 + 1, 2**60 + 2]


def test_widening_gives_the_shortest_decimal():
    halves = np.arange(2**16, dtype=np.uint16).view(np.float16)
    rng = np.random.default_rng(0)
    singles = [rng.integers(2**32, size=50_000, dtype=np.uint32).view(np.float32), rng.random(50_000, np.float32)]
    for values in (halves, *singles):
        values = values[~np.isnan(values)]
        assert np.array_equal(widened(values), values.astype(str).astype(float))


def test_a_predictor_stored_with_half_precision_edges_still_finds_its_bins():
    scores = np.float16([0.1, 0.3, 0.7]).repeat(50)
    made = pcal.solve(pcal.build(score=scores, outcome=scores > 0.5, bins="distinct", utilities=COURT))
    edges = np.unique(scores).astype(float)
    stored = replace(made, pooling=replace(made.pooling, score_low=edges, score_high=edges))
    assert pcal.evaluate(stored, score=scores, outcome=scores > 0.5, utilities=COURT).fallback_rows == 0


@pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")
@pytest.mark.parametrize(
    "column",
    [
        [*LONG, np.nan],
        [*LONG, np.ma.masked],
        np.ma.array([*LONG, 0], mask=[0, 0, 1]),
        pd.Series([*LONG, None], dtype="Int64"),
        pd.Series([*LONG, None], dtype="int64[pyarrow]"),
        pd.Categorical.from_codes([0, 1, -1], LONG),
        pd.Series(pd.Categorical.from_codes([0, 1, -1], LONG)),
        pd.DataFrame({"id": pd.array([*LONG, None], dtype="UInt64")}),
        pl.Series([*LONG, None]),
    ],
)
def test_long_identifiers_keep_their_digits_beside_a_gap(column):
    found = pcal.audit(score=[0.5] * 3, outcome=[0, 1, 1], groups={"id": column}, drop_missing=True, resamples=0)
    assert list(found.groups) == [f"id={own}" for own in LONG]


def test_so_they_do_in_json():
    lines = "\n".join(json.dumps({"score": 0.5, "outcome": 1, "id": own}) for own in [*LONG, np.nan])
    found = pcal.audit(io.StringIO(lines), groups="id", missing_group=True, resamples=0)
    assert list(found.groups) == ["id=(missing)", *(f"id={own}" for own in LONG)]


def test_keys_that_have_lost_their_digits_already_are_warned_of():
    solution = pcal.solve(pcal.build(score=[0.1, 0.9] * 30, outcome=[0, 1] * 30, utilities=COURT))
    with pytest.warns(pcal.PcalWarning, match="too large to keep all their digits"):
        pcal.apply(solution, score=[0.1, 0.9], key=np.array(LONG, dtype=float))
