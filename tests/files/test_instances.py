import json
import math
from dataclasses import astuple

import numpy as np
import pytest
from helpers import prosecutor, random_instance, win_win

import pyomo_pcal as pcal
from pyomo_pcal.files.dat.writer import dat_text
from pyomo_pcal.problem.pooling import Pooling
from pyomo_pcal.programs.common.base_model import base_model

NAMES = ["007", 8, "1_000", "inf", "end", "set", "true", 'say "no"', "it's", "a b; #c", "é→", "", ".", "(", "[x]", "tr"]
NAMES += [2.5, 1e16, -3, "two\nlines", "/* c */", "“q”", '"q"', "default"]
EDGES = np.array([0, 1 / 3, 1])
INSTANCES = {
    "court": prosecutor(delta=0.1, norm=math.inf),
    "minus infinity": win_win(norm=2.5),
    "intervals": prosecutor(prediction_low=[0, 1 / 3], prediction_high=[0.5, 1]),
    "by outcome": prosecutor(principal_outcome_utility=[[1e-300, 2], [3e20, -4]]),
    "by event": random_instance(0),
    "by event and outcome": random_instance(1, principal_event_utility=np.random.default_rng(1).random((8, 4, 2))),
    "awkward names": random_instance(2, len(NAMES), len(NAMES)).replace(
        events=NAMES, actions=NAMES[::-1], groups={name: [name, "007"] for name in NAMES}, group_budget=0.1
    ),
    "pooled": prosecutor(
        pooling=Pooling(
            "width", "my score", EDGES[:2], EDGES[1:], np.array([7, 3]), ("a", "2"), (("01", ""), ("x", "y"))
        )
    ),
}


def assert_same(first, second):
    first, second = first.keywords(), second.keywords()
    assert first.keys() == second.keys()
    for name, value in first.items():
        if name in ("events", "actions"):
            assert [(a, isinstance(a, str)) for a in value] == [(b, isinstance(b, str)) for b in second[name]]
        elif name == "pooling":
            np.testing.assert_equal(astuple(value), astuple(second[name]))
        else:
            np.testing.assert_equal(value, second[name])


@pytest.mark.parametrize("suffix", [".dat", ".npz", ".NPZ"])
@pytest.mark.parametrize("name", INSTANCES)
def test_writing_and_reading_back_changes_nothing(tmp_path, name, suffix):
    pcal.write(INSTANCES[name], path := tmp_path / f"x{suffix}")
    assert_same(INSTANCES[name], pcal.read(path))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", INSTANCES)
def test_stock_pyomo_reads_what_we_write(tmp_path, name):
    pcal.write(INSTANCES[name], path := tmp_path / "x.dat")
    assert_same(INSTANCES[name], base_model("stock").create_instance(str(path)).instance)


def test_a_header_and_notes_stay_comments(tmp_path):
    text = dat_text(prosecutor(), header="Made up\nparam norm := 2;", notes=["", "3 rows\rparam norm := 2;"])
    assert text.startswith("# Made up\n")
    assert "1  # 3 rows" in text
    (path := tmp_path / "x.dat").write_text(text)
    assert_same(prosecutor(), pcal.read(path))


def test_a_name_that_text_cannot_hold_leaves_the_old_file_alone(tmp_path):
    (path := tmp_path / "x.dat").write_text("old")
    instance = prosecutor(events=["a\rb", "c\0"])
    with pytest.raises(pcal.InputError, match=r"as \.npz"):
        pcal.write(instance, path)
    assert path.read_text() == "old"
    pcal.write(instance, tmp_path / "x.npz")
    assert_same(instance, pcal.read(tmp_path / "x.npz"))


def test_npz_needs_no_python_object_for_an_event(tmp_path):
    for events, kind in ((range(8), range), (np.array(list("abcdefgh")), np.ndarray)):
        pcal.write(random_instance(0).replace(events=events), tmp_path / "x.npz")
        assert isinstance(pcal.read(tmp_path / "x.npz").events, kind)


def header(**fields):
    return np.frombuffer(json.dumps(fields).encode(), np.uint8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"header": header(format=4, kind="instance")}, "upgrade"),
        ({"header": header(format=1, kind="solution")}, "holds 'solution' data"),
        ({"header": np.zeros(3)}, "not written by pyomo_pcal"),
        ({"theta": np.array([0, {}], dtype=object)}, "not written by pyomo_pcal"),
        ({"surprise": np.zeros(3)}, "not written by pyomo_pcal"),
        ({"theta": np.array([0, 7.0])}, r"theta\[guilty\] is 7"),
    ],
)
def test_a_foreign_or_newer_npz_is_refused(tmp_path, changes, message):
    pcal.write(prosecutor(), path := tmp_path / "x.npz")
    with np.load(path) as stored:
        arrays = dict(stored)
    np.savez(path, **arrays | changes)
    with pytest.raises(pcal.InputError, match=rf"x\.npz: .*{message}"):
        pcal.read(path)


def test_a_truncated_npz_is_refused(tmp_path):
    pcal.write(prosecutor(), path := tmp_path / "x.npz")
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(pcal.InputError, match="is damaged"):
        pcal.read(path)
