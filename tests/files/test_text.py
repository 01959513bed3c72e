import pytest

import pyomo_pcal as pcal
from pyomo_pcal.files import text
from pyomo_pcal.files.text import read_text

SAMPLE = "# café – 5 €\nparam budget := 0.05;\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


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
        (b"PK\x03\x04\x00\x00\x81\xff" + bytes(range(256)), "is not a text file"),
        (bytes(64), "is not a text file"),
        (b"fine\n\x81\n", "x:2: holds bytes that are not text"),
        (b"a" * 2000, "larger than the limit"),
    ],
)
def test_what_is_not_readable_text_is_refused(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 1000)
    (path := tmp_path / "x").write_bytes(content)
    with pytest.raises(pcal.InputError, match=message):
        read_text(path)


def test_one_legacy_line_does_not_garble_the_rest(tmp_path):
    (path := tmp_path / "x").write_bytes(SAMPLE.encode() + "# „Gruß“\n".encode("cp1252"))
    assert read_text(path) == SAMPLE + "# „Gruß“\n"


def test_a_bad_path_is_refused(tmp_path):
    for path, message in [(tmp_path, "is a folder"), (tmp_path / "x", "no such file"), (3, "expected the path")]:
        with pytest.raises(pcal.InputError, match=message):
            read_text(path)
