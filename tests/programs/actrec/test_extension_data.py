"""A mistake in an extension's data is named with its line, like any other."""

import pytest
from helpers import DATA
from pyomo.environ import Constraint, Param, Set, UnitInterval

import pyomo_pcal as pcal
from pyomo_pcal.files.instances import read_keywords

GOOD = [
    "set PROTECTED := innocent\n  guilty;",
    "param most := 0.5;",
    "param cap :=\n  acquit 1\n  convict 0.9;",
    "param floor default 0 := guilty 0.1;",
    "set ALLOWED[guilty] := convict;",
]


def extend(model):
    model.PROTECTED = Set(within=model.EVENTS)
    model.most = Param(within=UnitInterval)
    model.limit = Constraint(rule=lambda m: m.action_rate["convict"] <= m.most)
    model.cap = Param(model.ACTIONS, validate=lambda m, cap, action: cap >= m.most)
    model.floor = Param(model.PROTECTED, within=UnitInterval)
    model.ALLOWED = Set(model.EVENTS, within=model.ACTIONS)


def read(folder, right="", wrong=""):
    (folder / "court.dat").write_text((DATA / "prosecutor.dat").read_text(encoding="utf-8"), encoding="utf-8")
    (folder / "x.dat").write_text("\n".join(['include "court.dat";', *GOOD]).replace(right, wrong, 1))
    return pcal.read(folder / "x.dat", extend=extend)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("innocent", "inocent", r"x.dat:2: .* 'inocent' in PROTECTED: .*EVENTS"),
        ("  guilty;", "  guilty\n  third;", r"x.dat:4: .* 'third' in PROTECTED"),
        ("0.5", "2", r"x.dat:4: .* '2' in most: .*UnitInterval"),
        ("0.9", "0.2", r"x.dat:7: .* '0.2' in cap\[convict\]: .*validation"),
        ("default 0", "default -1", r"x.dat:8: .* '-1' in floor\[innocent\]"),
        (":= convict", ":= hang", r"x.dat:9: .*hang.* in ALLOWED\[guilty\]"),
    ],
)
def test_a_bad_entry_is_named_with_its_line(tmp_path, right, wrong, message):
    with pytest.raises(pcal.InputError, match=message):
        read(tmp_path, right, wrong)


def test_data_that_is_missing_can_still_be_added_before_the_solve(tmp_path):
    instance = read(tmp_path, "param most := 0.5;")
    assert pcal.solve(instance.replace(extra={**instance.extra, "most": 0.4}), extend=extend).payoff == pytest.approx(
        0.4
    )


def test_a_file_of_utilities_is_checked_without_its_events(tmp_path):
    players = (DATA / "tables" / "storm.dat").read_text(encoding="utf-8")
    (tmp_path / "x.dat").write_text(f"set PROTECTED := a;\nparam most := 2;\n{players}", encoding="utf-8")
    with pytest.raises(pcal.InputError, match=r"x.dat:2: .* '2' in most: .*UnitInterval"):
        read_keywords(tmp_path / "x.dat", extend=extend)
