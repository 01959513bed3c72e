import numpy as np
import pandas as pd
import polars as pl
import pytest

import pyomo_pcal as pcal
from pyomo_pcal.forecasts.sample.rows import load_sample

CLEAN = "city,score,outcome\nKöln,0.25,0\nBern,0.55,1\nKöln,0.75,1\n"


def load(tmp_path, content, **options):
    path = tmp_path / "table [1].csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_sample(path, **{"score": "score", "outcome": "outcome"} | options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " ", ", ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n ,,\n")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("ö", "o\u0308", 1),
        'Scores, "final\nsep=,\n\n' + CLEAN,
        " CITY ,Score, out come\nKöln,25%,no\nBern,55 %,YES\nKöln,7.5e-1,True\n",
        'city, score, outcome\n"Köln", "0,25", -1\nBern, .55, +1\nKöln, 0.75, 1.0',
        'city,score,outcome,note\nKöln,0.25,0,5" pipe\nBern,0.55,1,"two\nlines"\nKöln,0.75,1\n',
    ],
)
def test_saved_tables_read_as_the_clean_one(tmp_path, content):
    sample = load(tmp_path, content, groups="city")
    assert (sample.score.tolist(), sample.outcome.tolist()) == ([0.25, 0.55, 0.75], [0, 1, 1])
    assert (sample.groups[0].values, sample.groups[0].codes.tolist()) == (["Bern", "Köln"], [1, 0, 1])


def test_a_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(pcal.PcalWarning, match="Windows-1252"):
        assert load(tmp_path, CLEAN.encode("cp1252"), groups="city").groups[0].values == ["Bern", "Köln"]


@pytest.mark.parametrize("last", ["x,0.5,1", "x,50%,yes", '5" x,0.5,1'])
def test_a_large_file_may_turn_untidy_late(tmp_path, last):
    sample = load(tmp_path, "Title\ncity,score,outcome\n" + "Köln,0.25,0\n" * 90_000 + last)
    assert (len(sample), sample.score[-1], sample.outcome.sum()) == (90_001, 0.5, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("score,outcome\n", "no rows"),
        ("scores,outcome\n0.1,1\n", "did you mean 'scores'"),
        ("score,outcome,score\n0.1,1,0.2\n", "2 columns are named 'score'"),
        ("Title\nscore,outcome\n0.2,1\n\n-0.01,0\n", "row 5: 'score' is '-0.01'; it must be between 0 and 1$"),
        ("score,outcome\n25,1\n55,0\n", "row 2: .*percentages"),
        ("score,outcome\n0.2,1\nabout 0.3,0\n", "row 3: .*must be a number"),
        ("score,outcome\n0,25,1\n", "row 2: has 3 cells"),
        ('score,outcome\n0.2,1\n"0.3,0\n0.4,1\n', "row 3: a quoted cell"),
        ("score,outcome\n0.2,1\nNA,0\n0.3,\n", "2 rows have a missing value, first in row 3, column 'score'"),
        ("score,outcome\n0.2,cat\n0.3,dog\n", "'cat', 'dog'.*positive="),
        ("score,outcome\n0.2,1\n0.3,2\n", "positive="),
        ("score,outcome\n0.2,-1\n0.3,0\n0.3,1\n", "positive="),
        (b"PK\x03\x04abc", "workbook"),
        (b"PAR1abc", "damaged"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(pcal.InputError, match=message):
        load(tmp_path, content)


def test_a_row_of_totals_is_pointed_out(tmp_path):
    with pytest.warns(pcal.PcalWarning, match="row 4 looks like a summary"):
        load(tmp_path, "id,score,outcome\na,0.1,0\nb,0.2,1\nTotal:,0.3,1\n\n")


def test_missing_values_are_dropped_on_request(tmp_path):
    with pytest.warns(pcal.PcalWarning, match="1 row has a missing value"):
        assert load(tmp_path, "score,outcome\n0.2,1\nn/a,0\n", drop_missing=True).score.tolist() == [0.2]


def test_round_off_is_clipped_and_a_tie_counts_as_its_mean(tmp_path):
    with pytest.warns(pcal.PcalWarning, match="ties"):
        sample = load(tmp_path, "score,outcome\n1.0000001,0.5\n-1e-12,1\n")
    assert (sample.score.tolist(), sample.outcome.tolist()) == ([1, 0], [0.5, 1])


def test_positive_names_a_label(tmp_path):
    content = "score,outcome\n0.2,cat\n0.3, Dog\n"
    assert load(tmp_path, content, positive="dog").outcome.tolist() == [0, 1]
    assert load(tmp_path, "score,outcome\n0.2,1.0\n0.3,2.0\n", positive=2).outcome.tolist() == [0, 1]
    with pytest.raises(pcal.InputError, match="no outcome is 'dgo'"):
        load(tmp_path, content, positive="dgo")


@pytest.mark.parametrize("rows", ["0,25;1;1.200\n0,5;0;3", "0.25;1;1,200\n0.5;0;3", "0,25;1;1 200,0\n0,5;0;3"])
def test_thousands_follow_the_tables_decimal_mark(tmp_path, rows):
    assert load(tmp_path, f"score;outcome;w\n{rows}", weight="w").weight.tolist() == [1, 3 / 1200]


def test_an_unclear_comma_is_refused(tmp_path):
    with pytest.raises(pcal.InputError, match="decimals or thousands"):
        load(tmp_path, "score;outcome;w\n25%;1;1,200\n", weight="w")


def test_frames_arrays_and_parquet_agree(tmp_path):
    data = {"score": np.array([0.7, 0.65, 0.1], dtype=np.float32), "outcome": [True, False, False], "g": [1.0, 2, 1]}
    pl.DataFrame(data, strict=False).write_parquet(tmp_path / "t.parquet")
    odd = pd.DataFrame(data).assign(other=[{}, [], None]).astype({"outcome": "boolean", "g": "category"})
    for table in (data, odd, pl.DataFrame(data, strict=False).lazy(), tmp_path / "t.parquet"):
        sample = load_sample(table, score="score", outcome="outcome", groups="g")
        assert (sample.score.tolist(), sample.outcome.tolist()) == ([0.7, 0.65, 0.1], [1, 0, 0])
        assert sample.groups[0].values == ["1", "2"]


def test_arrays_must_be_complete_and_of_one_length():
    with pytest.raises(pcal.InputError, match="'outcome' has 1 entries"):
        pcal.audit(score=[0.1, 0.2], outcome=[1])
    with pytest.raises(pcal.InputError, match=r"row 1 \(counting from 0\)"):
        pcal.audit(score=[0.1, 0.2], outcome=pd.Series([True, None], dtype="boolean"))
    with pytest.raises(pcal.InputError, match="no rows"):
        pcal.audit(score=[], outcome=[])
