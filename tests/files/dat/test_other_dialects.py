import pytest

import pyomo_pcal as pcal

GAME = """param budget := 0; set ACTIONS := wait act;
param agent_utility: 0 1 := wait 1 0  act 0 1;
param principal_utility := wait 0 act 1;
"""


def read(folder, statements, tab=""):
    (folder / "days.tab").write_text(tab)
    (folder / "game.dat").write_text(GAME + statements)
    return pcal.read(folder / "game.dat")


@pytest.mark.parametrize(
    "statements",
    [
        "param default 0.25 : EVENTS : prior theta := dry 0.75 .  wet . 1;",
        "set EVENTS := dry wet; param default 1/4: prior, theta := dry 0.75 .  wet . 1;",
        "set EVENTS := dry wet; param default 0.25 : prior := dry 0.75; param default 1 : theta := dry 0.25;",
    ],
)
def test_a_default_before_the_names_serves_each_of_them(statements, tmp_path):
    instance = read(tmp_path, statements)
    assert (instance.prior.tolist(), instance.theta.tolist()) == ([0.75, 0.25], [0.25, 1])


def test_such_a_default_must_be_a_number(tmp_path):
    with pytest.raises(pcal.InputError, match="dat:4: the default of prior is 'half'"):
        read(tmp_path, "param default half : EVENTS : prior theta := dry 1 0;")


@pytest.mark.parametrize(
    ("tab", "events"),
    [
        ("day\tprior\ttheta\ndry day\t0.75\t0\nwet\t0.25\t1\n", ["dry day", "wet"]),
        ('day\tprior\ttheta\r\n"dry day"\t\t0.75 \t0\r\n\r\nvery wet day\t0.25\t1\t\r\n', ["dry day", "very wet day"]),
        ("day\tprior theta\ndry\t0.75 0\nwet\t0.25 1\n", ["dry", "wet"]),
    ],
)
def test_names_with_spaces_between_tabs(tab, events, tmp_path):
    instance = read(tmp_path, "load days.tab : EVENTS=[day] prior theta;", tab)
    assert (list(instance.events), instance.prior.tolist()) == (events, [0.75, 0.25])


def test_without_tabs_the_message_names_the_spaces(tmp_path):
    with pytest.raises(pcal.InputError, match=r"days\.tab:2: .* may hold spaces only if tabs"):
        read(tmp_path, "load days.tab : EVENTS=[day] prior theta;", "day prior theta\ndry day 1 0\n")


def test_the_row_that_lacks_a_cell_is_blamed_and_not_one_with_a_space(tmp_path):
    with pytest.raises(pcal.InputError, match=r"days\.tab:2: the row has 2 cells, but the header has 3$"):
        read(tmp_path, "load days.tab : EVENTS=[day] prior theta;", "day\tprior\ttheta\ndry day\t\t0\nwet day\t1\t1\n")
