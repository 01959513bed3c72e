import gzip
import io
import json
import re
import subprocess
import sys
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

import pyomo_pcal as pcal
from pyomo_pcal.files import text
from pyomo_pcal.files.tables import table as tables
from pyomo_pcal.forecasts.sample.rows import load_sample

NAMES, ROWS = ["city", "score", "outcome"], [["Köln", 0.25, 0], ["Bern", 0.55, 1], ["Köln", 0.75, 1]]
FRAME = pd.DataFrame(ROWS, columns=NAMES)
CSV, RECORDS = FRAME.to_csv(index=False), FRAME.to_dict("records")
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
R_TABLE = '"city" "score" "outcome"\n"1" "Köln" 0.25 0\n"2" "Bern" 0.55 1\n"3" "Köln" 0.75 1\n'


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def rezipped(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name), zipfile.ZIP_DEFLATED)
    return result.getvalue()


BOOK = workbook(data=[NAMES, *ROWS])


@pytest.fixture
def load(tmp_path):
    def run(source, **options):
        if isinstance(source, str | bytes):
            (tmp_path / "t").write_bytes(source.encode() if isinstance(source, str) else source)
            source = tmp_path / "t"
        return load_sample(source, score="score", outcome="outcome", **options)

    return run


def assert_clean(sample):
    assert (sample.score.tolist(), sample.outcome.tolist()) == ([0.25, 0.55, 0.75], [0, 1, 1])
    assert [group.values[code] for group in sample.groups for code in group.codes] in ([], ["Köln", "Bern", "Köln"])


SAVED = {
    "R": R_TABLE,
    "R with tabs": R_TABLE.replace(" ", "\t"),
    "R with decimal commas": R_TABLE.replace(" ", ";").replace(".", ","),
    "R's CSV": '"",' + R_TABLE.replace(" ", ","),
    "R with an escaped quote": R_TABLE.replace('"\n', '" "note"\n')
    .replace("0\n", '0 "5\\" pipe"\n')
    .replace("1\n", "1 NA\n"),
    "R with an empty last column": R_TABLE.replace('"\n', '" "note"\n')
    .replace("0\n", "0 \n")
    .replace("1\n", "1 \n")
    .replace(" ", "\t"),
    "rows that start with #": "#id," + CSV.replace("\n", "\n#1,", 3),
    "a comment for a header": "# " + CSV.replace(",", " ").replace("\n", " \n"),
    "a column named #": "# city score outcome\n1 Köln 0.25 0\n2 Bern 0.55 1\n3 Köln 0.75 1\n",
    "a comment with the names": "# the city score outcome and more\n" + CSV.replace(",", " "),
    "a start like zlib's": "x^2," + CSV.replace("\n", "\n1,", 3),
    "JSON Lines": LINES,
    "in UTF-16": LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
    "with comments": "# made up\n" + LINES + "// end",
    "of mixed types": LINES.replace("0.25", '"25%"').replace("1}", 'true, "more": {"a": [NaN]}}', 1),
    "an array": json.dumps(RECORDS, indent=2),
    "workbook": BOOK,
    "with a title": workbook(notes=[["score"]], data=[["Title"], [], *([None, *row] for row in [NAMES, [], *ROWS])]),
    "with text": workbook(data=[NAMES, ["Köln ", "0,25", False], ["Bern", "55%", "yes"], ROWS[2]]),
    "with a wrong size": rezipped(BOOK, lambda sheet: sheet.replace(b"A1:C4", b"A1:B2")),
    "Parquet": FRAME.to_parquet(),
}


@pytest.mark.parametrize("name", SAVED)
def test_every_format_reads_alike_from_a_path_an_open_file_and_gzip(load, name):
    content = SAVED[name].encode() if isinstance(SAVED[name], str) else SAVED[name]
    for source in (content, gzip.compress(content), io.BytesIO(content)):
        assert_clean(load(source, groups="city"))


@pytest.mark.parametrize("rows", [3, 60_000])
@pytest.mark.parametrize(
    ("header", "delimiter", "comments"),
    [
        ("score outcome other", " ", "# "),
        ("score,outcome,other", ",", "# "),
        ("score, outcome, other", " ", "#"),
        ("Made up\nscore outcome other", ",", "% "),
        ("score\toutcome\tother", "\t", "# "),
    ],
)
def test_savetxts_header(load, header, delimiter, comments, rows):
    values = np.resize([[0.25, 0, 0.5], [0.55, 1, 0.5], [0.75, 1, 0.5]], (rows, 3))
    np.savetxt(file := io.BytesIO(), values, "%.4f", delimiter, header=header, footer="end", comments=comments)
    sample = load(file.getvalue())
    assert np.array_equal([sample.score, sample.outcome], values.T[:2])


def test_doubtful_layouts_draw_a_warning(load):
    with pytest.warns(pcal.PcalWarning, match="taken for the row's name"):
        assert_clean(load(FRAME.to_string(), groups="city"))
    with pytest.warns(pcal.PcalWarning, match="row 2 has fewer cells"):
        load("row id score outcome other\n1 0.2 1 0\n")


def test_open_text_files_and_pyarrow(load):
    unusual = pa.UnionArray.from_sparse(pa.array([0] * 3, pa.int8()), [pa.array([1] * 3)])
    arrow = pa.Table.from_pandas(FRAME).append_column("unused", unusual)
    for source in (io.StringIO(CSV), io.StringIO(LINES), arrow, arrow.to_batches()[0], arrow.to_reader()):
        assert_clean(load(source, groups="city"))
    assert_clean(load_sample(None, score=arrow["score"], outcome=arrow["outcome"], groups=arrow.select(["city"])))
    (file := io.StringIO(CSV)).read()
    with pytest.raises(pcal.InputError, match="read to its end"):
        load(file)
    file.close()
    with pytest.raises(pcal.InputError, match="closed file"):
        load(file)


def test_a_given_encoding(load):
    content = "city,score,outcome\nТверь,0.5,1\n"
    for saved in (content.encode("cp1251"), content.encode("utf-16")):
        assert load(saved, groups="city", encoding="cp1251").groups[0].values == ["Тверь"]
    with pytest.raises(pcal.InputError, match="t:2: holds bytes that are not text in utf-8"):
        load(content.encode("cp1251"), encoding="utf8")
    with pytest.raises(pcal.InputError, match="no known encoding"):
        load(content, encoding="zip")


def test_sheets(load):
    book = workbook(old=[NAMES, ["Bern", 0.1, 0]], new=[NAMES, *ROWS])
    with pytest.warns(pcal.PcalWarning, match="only 'old' is read, unless sheet="):
        assert len(load(book)) == 1
    for sheet in ("new", "NEW", 2, "2"):
        assert_clean(load(book, sheet=sheet))
    with pytest.raises(pcal.InputError, match=r"no sheet '0'.*'old', 'new'"):
        load(book, sheet=0)
    with pytest.raises(pcal.InputError, match=r"not an \.xlsx workbook"):
        load(CSV, sheet="new")


def test_a_sheets_dates_and_typed_numbers(load):
    rows = [[*NAMES, "n", "w"], [datetime(2024, 1, 31), "0,5", 1, "1.200", 1.234], [1, "0,5", 0, 3, 2.468]]
    sample = load(workbook(data=rows), groups="city", count="n", weight="w")
    assert (sample.groups[0].values, sample.weight.tolist()) == (["1", "2024-01-31"], [600, 3])


def test_a_count_that_is_whole_only_with_thousands_shows_the_mark(load):
    rows = [[*NAMES, "n"], ["Bern", 0.5, 1, "2,000"], ["Bern", 0.5, 0, "1,200"]]
    assert load(workbook(data=rows), count="n").cases == 3200
    with pytest.raises(pcal.InputError, match="decimals or thousands"):
        load(workbook(data=rows[:2]), count="n")


FAULTS = [
    (LINES + '{"score": 0.2,', "t:4: is not a row of JSON"),
    (LINES + "7\n", "t:4: .*must be an object"),
    (LINES + '{"score": 0.2, "score": 0.3}', "'score' has two values"),
    (LINES + '{"a":' + "[" * 100_000, "nested too deeply"),
    (LINES + '{"score": [0.2], "outcome": 1}', "row 4: .*must be a number"),
    (LINES + '{"score": NaN, "outcome": 1}', "missing value, first in row 4"),
    ("# score outcome\n0.1 0 1\n", "one name for each column"),
    (FRAME.to_json(), "one JSON object"),
    (workbook(a=[], b=[["Title"], NAMES, ["Bern", "#DIV/0!", 1]]), "t, sheet 'b': row 3: 'score' is '#DIV/0!'"),
    (workbook(data=[NAMES, ["Bern", "=1/4", 1]]), "'score' has no values"),
    (workbook(data=[]), "is empty"),
    (BOOK[:-100], "damaged"),
    (rezipped(BOOK, lambda sheet: sheet[:-100]), "damaged"),
    (gzip.compress(CSV.encode())[:-10], "damaged"),
    (gzip.compress(gzip.compress(CSV.encode())), "archive"),
    ("score,outcome\n0,25,1\n1,00,1\n", "row 2: has 3 cells"),
    ("score\toutcome\n0.2\t1\t1\n0.3\t0\t1\n", "row 2: has 3 cells"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_are_named(load, content, message):
    with pytest.raises(pcal.InputError, match=message):
        load(content)


def test_sparse_tables_and_streams_have_limits(load, monkeypatch):
    monkeypatch.setattr(tables, "MAX_CELLS", 8)
    for content in (BOOK, LINES):
        with pytest.raises(pcal.InputError, match="limit of 8 cells"):
            load(content)
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 20)
    with pytest.raises(pcal.InputError, match="larger than the limit"):
        load(io.StringIO(CSV))


CAPPED = """
import resource, sys
import pyomo_pcal as pcal
pcal.audit(score=[0.5], outcome=[1])
sys.modules["pyomo_pcal.files.text"].MAX_TEXT_BYTES = 100_000_000
with open("/proc/self/statm") as status:
    cap = int(status.read().split()[0]) * resource.getpagesize() + 40_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        pcal.audit(path)
    except pcal.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_an_archive_past_the_limit_is_refused_in_little_memory(tmp_path):
    megabyte, count = b"0,0\n" * 250_000, 101
    (tmp_path / "a").write_bytes(gzip.compress(megabyte) * count)
    with zipfile.ZipFile(tmp_path / "b", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("xl/workbook.xml", "w") as part:
            for _ in range(count):
                part.write(megabyte)
        archive.infolist()[0].file_size = 100
    done = subprocess.run([sys.executable, "-c", CAPPED, tmp_path / "a", tmp_path / "b"], capture_output=True)
    assert done.stdout.count(b"unpacks to more than the limit of 100 MB") == 2, done.stderr


def with_shared_strings(texts):
    """A workbook whose cells in the column `city` are these, as Excel stores text."""
    namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    part = f'<Override PartName="/xl/texts.xml" ContentType="{kind}"/>'.encode()
    book = workbook(data=[NAMES, *([1000 + at, 0.5, 1] for at in range(len(texts)))])
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        for name in old.namelist():
            content = re.sub(rb't="n"><v>100(\d)<', rb't="s"><v>\1<', old.read(name))
            new.writestr(name, content.replace(b"<Override", part + b"<Override", 1))
        items = "".join(f"<si><t>{own}</t></si>" for own in texts)
        new.writestr("xl/texts.xml", f'<sst xmlns="{namespace}">{items}</sst>')
    return io.BytesIO(result.getvalue())


def test_a_workbooks_escapes_are_undone_once():
    book = with_shared_strings(["Bern", "Bern_x000D__x000a_", "a_x005F_x0041_", "_xD83C__xDF27_", "box005F_"])
    assert list(pcal.audit(book, groups="city").groups) == ["city=Bern", "city=a_x0041_", "city=box005F_", "city=🌧"]


def test_so_are_those_in_a_header_and_in_a_number():
    book = workbook(data=[["score_x000D_", "outcome"], ["0.25_x000D_", 1]])
    assert pcal.audit(io.BytesIO(book)).ece == 0.75


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"model": "v2", "rows": RECORDS}),
        json.dumps({"reply": {"links": [{"next": None}], "items": RECORDS}}, indent=2),
        FRAME.to_json(orient="table"),
    ],
)
def test_rows_nested_in_one_object(content):
    assert load_sample(io.StringIO(content), score="score", outcome="outcome").score.tolist() == [0.25, 0.55, 0.75]


def test_one_object_can_be_a_row_or_hold_too_many_tables():
    assert pcal.audit(io.StringIO(json.dumps({"score": 0.4, "outcome": 1, "past": RECORDS}))).rows == 1
    with pytest.raises(pcal.InputError, match="nested under 'train', 'test'"):
        pcal.audit(io.StringIO(json.dumps({"train": RECORDS, "test": RECORDS})))
    with pytest.raises(pcal.InputError, match="holds one JSON object"):
        pcal.audit(io.StringIO(json.dumps({"model": "v2", "score": [0.1, 0.2], "outcome": [0, 1]})))


def test_a_slip_deep_in_one_object_is_found():
    with pytest.raises(pcal.InputError, match="at line 4"):
        pcal.audit(io.StringIO('{"rows": [\n{"score": 0.1},\n{"score": 0.2},\n{"score" 0.3}]}'))
