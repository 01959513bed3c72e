import pytest

import pyomo_pcal as pcal
from pyomo_pcal.files import text
from pyomo_pcal.files.tables.sources import as_table
from pyomo_pcal.files.text import read_text

SAMPLE = "# café – 5 €\nparam budget := 0.05;\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("encoding", "mark"), [("cp1252", ""), *((name, mark) for name in ["utf-8", *WIDE] for mark in ("", "\ufeff"))]
)
def test_any_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, mark, line_end):
    (path := tmp_path / "x").write_bytes((mark + SAMPLE.replace("\n", line_end)).encode(encoding))
    assert read_text(path) == SAMPLE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04\x00\x00\x81\xff" + bytes(range(256)), "is a workbook or an archive"),
        (bytes(64), "is not a text file"),
        ("fine\n".encode("utf-16") + b"\0\xdc", "x:2: holds bytes that are not text"),
        (b"a" * 2000, "larger than the limit"),
    ],
)
def test_what_is_not_readable_text_is_refused(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 1000)
    (path := tmp_path / "x").write_bytes(content)
    with pytest.raises(pcal.InputError, match=message):
        read_text(path)


@pytest.mark.parametrize(
    ("content", "line", "names"),
    [
        ("Bern\nKöln\n".encode("cp1252"), 3, ["Bern", "Köln"]),
        ("Łódź\n".encode() + "„Gruß“\n".encode("cp1252"), 3, ["Łódź", "„Gruß“"]),
        ("Köln\n".encode() + "Gävle\nMalmö\n".encode("cp1252"), 3, ["Köln", "Gävle", "Malmö"]),
        ("Gävle\nMalmö\nGruß“\n".encode("cp1252"), 2, ["Gävle", "Malmö", "Gruß“"]),
        (b"a\x81\n", 2, ["a\x81"]),
    ],
)
def test_every_reader_decodes_and_warns_alike(tmp_path, content, line, names):
    (path := tmp_path / "x").write_bytes(b"city\n" + content)
    with pytest.warns(pcal.PcalWarning, match=f"x:{line}: is not UTF-8") as caught:
        assert read_text(path).split("\n")[1:-1] == as_table(path, ["city"]).columns[0].to_list() == names
    assert str(caught[0].message).partition(";")[0] == str(caught[1].message).partition(";")[0]


def test_a_bad_path_is_refused(tmp_path):
    for path, message in [(tmp_path, "is a folder"), (tmp_path / "x", "no such file"), (3, "expected the path")]:
        with pytest.raises(pcal.InputError, match=message):
            read_text(path)
