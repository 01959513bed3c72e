import pytest
from helpers import prosecutor

import pyomo_pcal as pcal
from pyomo_pcal.solvers.config import make_config

SETTINGS = {
    "solver": "glpk",
    "options": {"a": 1},
    "gap": 1e-5,
    "lp": {"options": {"b": 2}},
    "milp": {"solver": "cbc", "options": {"c": 3}},
}


def choices(config):
    return [(config[kind].solver, config[kind].options) for kind in ("lp", "nlp", "milp")]


def test_a_class_overrides_the_general_setting():
    assert choices(make_config(SETTINGS)) == [("glpk", {"a": 1, "b": 2}), ("glpk", {"a": 1}), ("cbc", {"c": 3})]


def test_keywords_override_the_file_and_options_stay_with_their_solver():
    config = make_config(SETTINGS, solver="cbc", options={"d": 4}, gap=1e-3, time_limit=None)
    assert choices(config) == [("cbc", {"d": 4}), ("cbc", {"d": 4}), ("cbc", {"c": 3, "d": 4})]
    assert config.gap == 1e-3


def test_a_config_can_be_given_again():
    assert choices(make_config(make_config(SETTINGS))) == choices(make_config(SETTINGS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gapp = 1", "c.toml: unknown setting 'gapp'; did you mean 'gap'"),
        ("[lp]\ngap = 1", "unknown setting 'lp.gap'"),
        ("gap = 0", "above 0"),
        ("time_limit = 'soon'", "above 0"),
        ("lp = 'highs'", "lp must be a table"),
        ("format = 2", "only format"),
        ("\nsolver = highs", "c.toml: .*line 2"),
        ("[milp]\nsolver = 'cbx'", "did you mean 'cbc'"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(pcal.InputError, match=message):
        pcal.solve(prosecutor(), config=tmp_path / "c.toml")


@pytest.mark.needs("glpk")
def test_a_file_from_windows_chooses_a_solver_per_class(tmp_path):
    (tmp_path / "c.toml").write_bytes('[nlp]\r\nsolver = "glpk"\r\n'.encode("utf-8-sig"))
    assert [pcal.solve(prosecutor(norm=norm), config=tmp_path / "c.toml").solver for norm in (1, 2)] == [
        "highs",
        "glpk",
    ]
