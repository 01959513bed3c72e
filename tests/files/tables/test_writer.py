import polars as pl
import pytest

from pyomo_pcal.files.tables.sources import as_table
from pyomo_pcal.files.tables.writer import write_table


def through_parquet(folder, cells, score="0.25"):
    (folder / "x.csv").write_text("score;x\n" + "".join(f"{score};{cell}\n" for cell in cells), encoding="utf-8")
    write_table(folder / "x.parquet", as_table(folder / "x.csv", ["score"]), [], [])
    written = pl.read_parquet(folder / "x.parquet")
    assert written["score"].to_list() == [0.25] * len(cells)
    return written["x"]


@pytest.mark.parametrize(
    ("cells", "score", "numbers"),
    [
        (["7", " -12", "", "NA", "9007199254740993"], "0.25", [7, -12, None, None, 9007199254740993]),
        (["1.10", "2", ".5", "1e-05", "14.1%", "-Inf"], "25%", [1.1, 2.0, 0.5, 1e-5, 0.141, -float("inf")]),
        (["1,10", "2"], "0,25", [1.1, 2.0]),
    ],
)
def test_numbers_in_a_text_file_are_numbers_in_parquet(tmp_path, cells, score, numbers):
    assert through_parquet(tmp_path, cells, score).equals(pl.Series(numbers), check_dtypes=True)


@pytest.mark.parametrize(
    "cells",
    [
        ["007", "12"], ["+4930123", "5"], ["12E3", "4"], ["1.1", "1.10"], ["98765432109876543210", "1"],
        ["9007199254740993", "0.5"], ["1", "x"], ["NA", "NA"], ["1,200", "5"], ["1٢", "1.٢"],
    ],
)  # fmt: skip
def test_identifiers_stay_text(tmp_path, cells):
    assert through_parquet(tmp_path, cells).to_list() == cells
