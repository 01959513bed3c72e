import os
import sys
import uuid
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main

pytestmark = pytest.mark.skipif(pl.__version__.startswith("1."), reason="these types need polars 2")

COURT = {"agent_utility": [[1, 0], [0, 1]], "principal_utility": [0, 1], "budget": 0.05}
IDS = [uuid.UUID(int=5), uuid.UUID("f81d4fae-7dec-11d0-a765-00a0c91e6bf6")]  # The first one's bytes are valid text.
KINDS = {
    "an offset of hours and minutes": (
        pa.array(pd.to_datetime(["2025-03-01T12:00+05:45", "2025-03-02T12:00+05:45"])),
        ["2025-03-01 06:15:00+00:00", "2025-03-02 06:15:00+00:00"],
    ),
    "wide decimals": (pa.array([Decimal("1.50"), Decimal(10**40)], pa.decimal256(50, 2)), ["1.5", str(10**40)]),
    "UUIDs": (pa.array([own.bytes for own in IDS], pa.uuid()), list(map(str, IDS))),
    "16 bytes of text": (pa.array([b"a" * 16, b"b" * 16], pa.binary(16)), ["a" * 16, "b" * 16]),
    "quarters": (pa.array(pd.PeriodIndex(["2024Q4", "2025Q1"], freq="Q").array), ["2024Q4", "2025Q1"]),
    "ranges": (pa.array(pd.interval_range(0, 20, 2).array), ["(0, 10]", "(10, 20]"]),
    "truths in a byte": (pa.array([0, 1], pa.bool8()), ["false", "true"]),
}


def table_with(column):
    return pa.table({"score": [0.25, 0.5], "outcome": [0, 1], "x": column})


@pytest.mark.parametrize("kind", KINDS)
def test_a_rare_type_is_spelt_alike_in_a_file_and_in_a_table(kind, tmp_path, capfd):
    column, texts = KINDS[kind]
    pq.write_table(table_with(column), path := tmp_path / "t.parquet")
    assert pcal.audit(path, resamples=0).ece == 0.375
    for table in (path, table_with(column)):
        assert list(pcal.audit(table, groups="x", resamples=0).groups) == [f"x={text}" for text in texts]
    assert not capfd.readouterr().err
    assert not [name for name in os.environ if name.startswith("POLARS_I")]


@pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "16 bytes of text"])
def test_apply_copies_it(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    column, texts = KINDS[kind]
    pq.write_table(table_with(column), "t.parquet")
    pcal.save_solution(pcal.solve(pcal.build("t.parquet", utilities=COURT)), "s.json")
    for output in ("o.csv", "o.parquet"):
        assert main(["apply", "s.json", "t.parquet", "--key", "x", "-o", output]) == 0
        assert list(pcal.audit(output, groups="x", resamples=0).groups) == [f"x={text}" for text in texts]


def test_a_databases_interval_and_numbered_uuid(tmp_path):
    path = tmp_path / "t.parquet"
    row = f"SELECT 0.25 AS score, 1 AS outcome, INTERVAL 3 DAY AS wait, '{IDS[0]}'::UUID AS id"
    with duckdb.connect() as database:
        database.execute(f"COPY ({row}) TO '{path}' (FIELD_IDS {{id: 700}})")
    assert list(pcal.audit(path, groups="id", resamples=0).groups) == [f"id={IDS[0]}"]


def test_without_pyarrow_only_a_used_column_is_refused(tmp_path, monkeypatch):
    pq.write_table(table_with(KINDS["wide decimals"][0]), path := tmp_path / "t.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert pcal.audit(path, resamples=0).rows == 2
    with pytest.raises(pcal.InputError, match=r"column 'x' .* a type that polars cannot read"):
        pcal.audit(path, groups="x")


def test_half_precision_lies_on_its_edge_in_every_kind_of_table(tmp_path):
    frame = pd.DataFrame({"score": np.float16([0.2, 0.15, 0.4, 0.35]), "outcome": [1, 0, 0, 1]})
    frame.to_parquet(tmp_path / "t.parquet")
    for table in (frame, pl.from_pandas(frame), tmp_path / "t.parquet"):
        assert pcal.audit(table, resamples=0).ece == pytest.approx((0.8 + 0.15 + 0.4 + 0.65) / 4)
