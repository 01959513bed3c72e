import datetime as dt
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pyomo_pcal as pcal

COURT = {"agent_utility": [[1, 0], [0, 1]], "principal_utility": [0, 1], "budget": 0.05}
DAYS = pd.to_datetime(["2024-01-01", "2024-07-01"])
KINDS = {
    "midnights": (DAYS, ["2024-01-01", "2024-07-01"]),
    "dates": (DAYS.date, ["2024-01-01", "2024-07-01"]),
    "moments": (DAYS + pd.to_timedelta([0, 34200.25], "s"), ["2024-01-01", "2024-07-01 09:30:00.25"]),
    "zones": (DAYS.tz_localize("Europe/Paris"), ["2023-12-31 23:00:00+00:00", "2024-06-30 22:00:00+00:00"]),
    "times": ([dt.time(9, 30), dt.time(10, 0, 0, 500)], ["09:30:00", "10:00:00.0005"]),
    "decimals": ([Decimal("2.0000"), Decimal("20.5000")], ["2", "20.5"]),
    "floats": ([1e-7, 1e16], ["0.0000001", "10000000000000000"]),
    "singles": (np.float32([-0.0, 0.1]), ["0", "0.1"]),
    "truths": ([False, True], ["false", "true"]),
    "identifiers": (["007", "7"], ["007", "7"]),
    "codes": (["1.1", "1.10"], ["1.1", "1.10"]),
}


def rows(values):
    return pd.DataFrame({"score": 0.25, "outcome": [0, 1], "g": values}).iloc[[0, 1] * 40]


@pytest.mark.parametrize("kind", KINDS)
def test_a_group_has_one_name_however_it_is_stored(kind, tmp_path):
    values, names = KINDS[kind]
    frame = rows(values)
    frame.to_csv(tmp_path / "pandas.csv", index=False)
    frame.to_parquet(tmp_path / "x.parquet", index=False)
    pl.read_parquet(tmp_path / "x.parquet").write_csv(tmp_path / "polars.csv")
    for table in [frame, *tmp_path.iterdir()]:
        assert list(pcal.audit(table, groups="g", resamples=0).groups) == [f"g={name}" for name in names], table


def test_a_decimal_comma_marks_a_number_only_where_the_table_uses_one(tmp_path):
    (tmp_path / "x.csv").write_text("score;outcome;g\n0,25;1;2,50\n0,25;0;2.000\n0,25;0;2\n")
    assert list(pcal.audit(tmp_path / "x.csv", groups="g").groups) == ["g=2", "g=2.000", "g=2.5"]
    assert list(pcal.audit(rows(["1,000", "1"]), groups="g").groups) == ["g=1", "g=1,000"]


@pytest.mark.parametrize(
    ("stored", "served"),
    [
        (["2024-01-01T00:00:00.000000000", "2024-07-01 00:00:00.000000"], DAYS),
        (["2.0000", "2.5000"], [2, 2.5]),
        (["2,5", "1e-05"], [2.5, 0.00001]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
    ],
)
def test_a_stored_predictor_matches_its_own_spellings_and_others(stored, served):
    solution = pcal.solve(pcal.build(rows(["a", "b"]), groups="g", utilities=COURT, budget=0))
    solution = replace(solution, pooling=replace(solution.pooling, group_value=tuple(zip(stored))))
    for values in (stored, served):
        alone = [pcal.apply(solution, rows(values)[at : at + 1])["prediction"].item() for at in range(2)]
        assert alone == pcal.apply(solution, rows(values)[:2])["prediction"].tolist() == [0, 1]


def test_a_budget_may_name_a_group_as_the_table_spells_it():
    instance = pcal.build(rows(["2.50", "3.00"]), groups="g", utilities=COURT, group_budget={"g=2.50": 0.2, "g=3": 0.3})
    assert {group.name: group.budget for group in instance.groups} == {"g=2.5": 0.2, "g=3": 0.3}
