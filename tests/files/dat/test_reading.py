import math

import numpy as np
import pytest
from helpers import prosecutor
from pyomo.environ import Any, Boolean, Param, PositiveIntegers, Set

import pyomo_pcal as pcal
from pyomo_pcal.files.dat.writer import dat_text
from pyomo_pcal.files.instances import read_keywords, read_with_sources

COURT = """param budget := 0.05;
set ACTIONS := acquit convict;
param: EVENTS: prior theta :=
  innocent 0.7 0
  guilty 0.3 1
;
param agent_utility: 0 1 :=
  acquit 1 0
  convict 0 1
;
param principal_utility := acquit 0 convict 1;
"""
AGENT = COURT[COURT.index("param agent") : COURT.index("param principal")]
EVENTS = COURT[COURT.index("param: EVENTS") : COURT.index("param agent")]


@pytest.fixture
def court(tmp_path):
    """Writes the prosecutor's file with one piece of text replaced, or with text added at line 12."""

    def write(old=None, new=""):
        assert old is None or old in COURT
        path = tmp_path / "court.dat"
        path.write_text(COURT + new if old is None else COURT.replace(old, new), encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.7 0", "7/10 0# most"),
        ("0.7 0", "0.7/* a\nb */0"),
        ("0.7 0", "0.7\u00a0\u200b\u20090"),
        ("0.7 0", "'0.7' −0"),
        ("acquit convict", "acquit, “convict”"),
        ("acquit 0 convict 1", "acquit 0, convict 1"),
        (":= acquit 0 convict 1", "default 0 := convict 1"),
        (":= acquit 0 convict 1", ":= [acquit] 0 [convict] 1"),
        (AGENT, "param agent_utility := [acquit, *] 0 1 1 0 [ convict , * ] 0 0 1 1;"),
        (AGENT, "param agent_utility: 0 := acquit 1 convict 0 : 1 := acquit 0 convict 1;"),
        (None, "set OUTCOMES := 0 1;; end; # the end"),
    ],
)
def test_other_spellings_give_the_same_instance(court, old, new):
    assert dat_text(pcal.read(court(old, new))).replace("-0", "0") == dat_text(prosecutor())


@pytest.mark.parametrize("spelling", ["inf", "Inf", "+INFINITY", "∞", '"inf"'])
def test_infinity(court, spelling):
    assert pcal.read(court(new=f"param norm := {spelling};")).norm == math.inf


@pytest.mark.parametrize(
    ("token", "name"),
    [("avéré", "avéré"), ("l'été", "l'été"), ("true", "true"), ("'007'", "007"), ("9" * 20, 10**20 - 1)],
)
def test_names(court, token, name):
    assert pcal.read(court("guilty", token)).events[1] == name


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("0.05", "0.05 0.1", 1, "budget takes one value"),
        ("0.05", "0,05", 1, "write decimals with a point"),
        ("0.05", ",05", 1, "write decimals with a point"),
        ("0.7 0", "0,7 0", 4, "write decimals with a point"),
        ("0.05", "5%", 1, "percentage"),
        ("0.05", "true", 1, "budget is 'true', which is not a number"),
        ("0.05", "1e999", 1, "not a number"),
        ("0.05", "1_0", 1, "not a number"),
        ("0.05", "1/0", 1, "not a number"),
        ("0.05", "-1", 1, "at least 0"),
        ("0.05", "", 1, "budget is missing"),
        (":= 0.05", "= 0.05", 1, "expected ':=', not '='"),
        ("0.05;", "0.05", 1, "';' is missing before 'set'"),
        ("acquit convict;", "acquit convict", 2, "';' is missing before 'param'"),
        ("acquit convict;", "acquit convict acquit;", 2, "ACTIONS names 'acquit' twice"),
        ("acquit convict;", "(acquit, convict);", 2, "has 2 parts, not 1"),
        ("set ACTIONS", "set Actions", 2, "did you mean 'ACTIONS'"),
        ("set ACTIONS", "param ACTIONS", 2, "ACTIONS is a set, not a parameter"),
        ("set ACTIONS", "Set ACTIONS", 2, "did you mean 'set'"),
        ("set ACTIONS := acquit convict;", "", 8, "the set ACTIONS is missing"),
        ("prior theta", "prior\nthta", 4, "did you mean 'theta'"),
        ("0.7 0", "0.7", 4, "the row 'innocent' has 2 entries, not 3"),
        ("0.3 1", "0.3", 5, "the row 'guilty' has 2 entries, not 3"),
        ("0.3 1", "0.3 1 1", 5, "the row 'guilty' has 4 entries, not 3"),
        ("0.3 1", "0.3 NaN", 5, "theta[guilty] is 'NaN'"),
        ("0.3 1", "0.3 85", 5, "theta[guilty] is 85"),
        ("0.3 1", "0.3 .", 3, "theta has no entry for 'guilty'"),
        ("0.3 1", "0.2 1", 3, "prior sums to 0.9"),
        ("innocent 0.7 0\n  guilty", '"innocent 0.7 0\n  "guilty"', 4, "quotation mark opens and never closes"),
        ("convict 0 1", "convict 0 inf", 9, "agent_utility[convict, 1] is inf"),
        ("convict 0 1", "convct 0 1", 9, "'convct', which is not in ACTIONS; did you mean 'convict'"),
        ("utility: 0 1", "utility: 1 2", 8, "not in OUTCOMES"),
        (AGENT, "param: prediction_low prediction_high := acquit 0 .4 convict .5 1;", 7, "leave a gap"),
        (" convict 1;", ";", 11, "no entry for 'convict'"),
        (" convict 1;", " convict 1", 11, "no ';'"),
        (":= acquit 0 convict 1", ": 0 1 := acquit 0 0", 11, "a key of principal_utility has 1 part"),
        (None, "param theta := guilty 1;", 12, "theta[guilty] is given twice; the first is at"),
        (None, "param budget := 0.1;", 12, "budget is given twice"),
        (None, "set EVENTS := guilty;", 12, "given again with other members"),
        (None, "set OUTCOMES := 0 1 2;", 12, "OUTCOMES is always 0 1"),
        (None, "param quota := 1;", 12, "extend="),
        (None, "end;\nparam norm := 2;", 13, "after 'end;'"),
        (None, "/* open\nparam norm := 2;", 12, "never closes"),
        (None, "namespace a { param norm := 2; }", 12, "namespaces are not supported"),
        (None, "store x.csv : theta;", 12, "cannot write files"),
        (None, "load x.db using=sqlite3 : theta;", 12, "never a database"),
        (None, "load x.csv query='select 1' : theta;", 12, "no option 'query'"),
        (None, "include absent.dat;", 12, "there is no file 'absent.dat'"),
        (None, "include court.dat;", 12, "includes itself"),
        (None, "set MEMBERS[g] := guilty;", 12, "the set GROUPS is missing"),
        (None, "param group_budget := g 0.1;", 12, "the set GROUPS is missing"),
        (None, "set GROUPS := g; set MEMBERS[g] := guilty;", 12, "has no group_budget"),
        (None, "param: GROUPS: group_budget := g 0;", 12, "has no members"),
        (None, "param: GROUPS: group_budget := g 0;\nset MEMBERS[g] := gilty;", 13, "did you mean 'guilty'"),
        (None, "param pooling := quantile;", 12, "without score_column"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_cause(court, old, new, line, cause):
    with pytest.raises(pcal.InputError) as error:
        pcal.read(court(old, new))
    assert f"court.dat:{line}: " in str(error.value)
    assert cause in str(error.value)


def test_an_error_quotes_little_and_nothing_that_drives_a_terminal(court):
    with pytest.raises(pcal.InputError) as error:
        pcal.read(court("0.05", '"\x1b[2J' + "secret " * 1000 + '"'))
    assert len(str(error.value).partition(":1:")[2]) < 100
    assert str(error.value).isprintable()


def test_a_warning_names_the_file(court):
    with pytest.warns(pcal.PcalWarning, match=r"court\.dat: prior sums to 0\.9999"):
        assert pcal.read(court("0.7", "0.6999")).prior.sum() == pytest.approx(1, abs=1e-15)


def test_the_most_specific_utility_wins_entry_by_entry(court):
    more = "param principal_outcome_utility := convict 0 -2; param principal_event_utility := guilty acquit 1 -5;"
    utility = pcal.read(court(new=more)).principal_event_utility
    assert utility.tolist() == [[[0, 0], [-2, 1]], [[0, -5], [-2, 1]]]


def test_too_many_entries_are_refused_before_they_are_made(tmp_path):
    names = " ".join(map(str, range(30_000)))
    (path := tmp_path / "huge.dat").write_text(
        f"set EVENTS := {names};\nset ACTIONS := {names};\nparam principal_event_utility default 0 := ;"
    )
    with pytest.raises(pcal.InputError, match=r"huge\.dat:1: .* more than the limit"):
        pcal.read(path)


def test_includes_and_loads_are_relative_to_the_file_that_names_them(court, tmp_path):
    (parts := tmp_path / "parts").mkdir()
    (parts / "events.dat").write_text("load events.csv : EVENTS=[who] prior theta;")
    (parts / "events.csv").write_text("who;prior;theta\r\ninnocent;0.7;0\r\n;;\r\nguilty; 3/10 ;1\r\n", "utf-16")
    path = court(EVENTS, "include parts/events.dat;")
    instance, sources = read_with_sources(path)
    assert dat_text(instance) == dat_text(prosecutor())
    assert sources == [path, parts / "events.dat", parts / "events.csv"]

    for rows, message in [
        ("innocent,0.7,0\nguilty,0.3,7", r"csv:3: theta\[guilty\] is 7"),
        ("a,0,7,0", "csv:2: .* 4 cells"),
    ]:
        (parts / "events.csv").write_text(f"who,prior,theta\n{rows}\n")
        with pytest.raises(pcal.InputError, match=message):
            pcal.read(path)
    (parts / "events.dat").write_text('\ninclude "../court.dat";')
    with pytest.raises(pcal.InputError, match=r"events\.dat:2: .* cycle"):
        pcal.read(path)


def test_flags_override_the_file_and_stand_in_for_a_missing_budget(court):
    path = court("param budget := 0.05;", "param norm := 3;")
    instance, _ = read_with_sources(path, budget=0.2, norm="inf", delta=None)
    assert (instance.budget, instance.norm, instance.delta) == (0.2, math.inf, None)
    with pytest.raises(pcal.InputError, match=r"^budget is -1"):
        read_with_sources(path, budget=-1)


def test_a_file_of_utilities_alone(court):
    keywords, _ = read_keywords(court(EVENTS, "param group_budget := north 0.1;"))
    assert keywords.keys() == {"budget", "actions", "agent_utility", "principal_utility", "group_budget"}
    assert keywords["group_budget"] == {"north": 0.1}
    assert np.array_equal(keywords["agent_utility"], np.eye(2))
    with pytest.raises(pcal.InputError, match=r"court\.dat:3: norm is 0"):
        read_keywords(court(EVENTS, "param norm := 0;"))


def extension(model):
    model.cap = Param()
    model.count = Param(within=PositiveIntegers)
    model.label = Param(within=Any)
    model.strict = Param(within=Boolean)
    model.favourite = Param(within=model.ACTIONS)
    model.cost = Param(model.ACTIONS, model.OUTCOMES)
    model.PAIRS = Set(within=model.EVENTS * model.ACTIONS)
    model.BARRED = Set(model.EVENTS)


@pytest.mark.parametrize("suffix", [".dat", ".npz"])
def test_an_extensions_data_goes_to_extra_and_is_written_back(court, tmp_path, suffix):
    more = """param cap := 1/4; param count := 3; param label := inf; param strict := true; param favourite := acquit;
    param cost default inf := acquit 0 2; set PAIRS := guilty acquit; set BARRED[guilty] := acquit;"""
    instance = pcal.read(court(new=more), extend=extension)
    assert instance.extra == {
        "cap": 0.25,
        "count": 3,
        "label": "inf",
        "strict": True,
        "favourite": "acquit",
        "cost": {("acquit", 0): 2, ("acquit", 1): math.inf, ("convict", 0): math.inf, ("convict", 1): math.inf},
        "PAIRS": [("guilty", "acquit")],
        "BARRED": {"guilty": ["acquit"]},
    }
    pcal.write(instance, copy := tmp_path / f"copy{suffix}")
    assert pcal.read(copy, extend=extension).extra == instance.extra
    with pytest.raises(pcal.InputError, match="extend="):
        pcal.read(copy)
    with pytest.raises(pcal.InputError, match=r":12: cost names 'fine', which is not in ACTIONS"):
        pcal.read(court(new="param cost := fine 0 1;"), extend=extension)
