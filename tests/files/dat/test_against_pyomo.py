"""Generated files, in every layout, must mean to us what they mean to Pyomo's DataPortal."""

import random
from itertools import product

import numpy as np
import pytest
from pyomo.environ import Any, DataPortal, Param, Set

import pyomo_pcal as pcal
from pyomo_pcal.files.dat.reader import read_contents
from pyomo_pcal.programs.common.base_model import base_model, file_model

PLAIN_NAMES = ["a", "b_2", "c.d", "e-f", "G", "17", "-3", "2.5", "1e2", "007"]
ODD_NAMES = ["9x", "1/q", '"two words"', "'it''s so'", '"a;b #c"', '"/* no */"', "set", "table"]


def numeral(rng, low=-9, high=9):
    return rng.choice(["{:.3f}", "{:.2e}", "{:+.1f}", "{:.4E}", "{!r}"]).format(rng.uniform(low, high))


def flat(rows):
    return "\n".join(" ".join(row) for row in rows)


class Generator:
    """Writes each Set and Param of one instance in a layout of its own."""

    def __init__(self, seed, folder):
        self.rng, self.folder, self.plain = random.Random(seed), folder, seed % 2 == 0
        names = PLAIN_NAMES if self.plain else PLAIN_NAMES + ODD_NAMES
        self.events, self.actions = (self.rng.sample(names, self.rng.randint(2, 4)) for _ in range(2))

    def file(self, suffix, text):
        name = f"f{self.rng.getrandbits(40)}.{suffix}"
        (self.folder / name).write_text(text + "\n")
        return name

    def loaded(self, rows):
        suffix, separator = self.rng.choice([("csv", ","), ("tab", "\t"), ("tab", "  ")])
        return self.file(suffix, "\n".join(separator.join(row) for row in rows))

    def choose(self, layouts, plain_layouts=()):
        return self.rng.choice([*layouts, *(plain_layouts if self.plain else ())])()

    def scalar(self, name):
        value = numeral(self.rng, 1, 3)
        return self.choose(
            [
                lambda: f"param {name} := {value};",
                lambda: f"table {name} := {value};",
                lambda: f"load {self.loaded([[value]])} : {name};",
            ]
        )

    def members(self, name, members):
        rows = [[member] for member in members]
        return self.choose(
            [
                lambda: f"set {name} := {flat(rows)};",
                lambda: f"table {name}={{X}} : X := {flat(rows)};",
                lambda: f"table columns=1 {name}={{1}} := {flat(rows)};",
            ],
            [
                lambda: f"load {self.loaded([['X'], *rows])} format=set : {name};",
                lambda: f"load {self.loaded([['X'], *rows])} : {name};",
            ],
        )

    def event_table(self):
        rows = [[event, repr(1 / len(self.events)), numeral(self.rng, 0, 1)] for event in self.events]
        priors, thetas = flat(row[:2] for row in rows), flat(row[::2] for row in rows)
        return self.choose(
            [
                lambda: f"param: EVENTS: prior theta :=\n{flat(rows)};",
                lambda: f"param: prior theta := {flat(rows)}; {self.members('EVENTS', self.events)}",
                lambda: f"param: EVENTS: prior := {priors}; param: EVENTS: theta := {thetas};",
                lambda: f"table EVENTS={{E}} theta(E) prior(EVENTS) : E prior theta := {flat(rows)};",
                lambda: f"table EVENTS={{E}} prior(E) theta(E) : E P T := {flat(rows)};",
                lambda: f"table columns=3 EVENTS={{1}} theta(EVENTS)={{3}} prior(1)={{2}} := {flat(rows)};",
            ],
            [lambda: f"load {self.loaded([['E', 'prior', 'T'], *rows])} : EVENTS=[E] theta=T prior;"],
        )

    def by_outcome(self, name):
        rows = [[action, numeral(self.rng), numeral(self.rng)] for action in self.actions]
        flipped = [[str(y), *(row[1 + y] for row in rows)] for y in (0, 1)]
        entries = [[row[0], str(y), row[1 + y]] for row in rows for y in (0, 1)]
        holes = [[row[0], ".", row[2]] for row in rows]
        slices = flat([f"[*,{y}]", flat([row[0], row[1 + y]] for row in rows)] for y in (0, 1))
        return self.choose(
            [
                lambda: f"param {name}: 0 1 := {flat(rows)};",
                lambda: f"param {name} default 2 : 0 1 := {flat(holes)};",
                lambda: f"param {name} (tr): {' '.join(self.actions)} := {flat(flipped)};",
                lambda: f"param {name} := {flat(entries[:1])}; param {name} := {flat(entries[1:])};",
                lambda: f"param {name} := {slices};",
                lambda: f"param: {name} := {flat(entries)};",
                lambda: f"table {name}(A,Y) : A Y V := {flat(entries)};",
            ],
            [
                lambda: f"load {self.loaded([['A', '0', '1'], *rows])} format=array : {name};",
                lambda: f"load {self.loaded([['Y', *self.actions], *flipped])} format=transposed_array : {name};",
                lambda: f"load {self.loaded([['A', 'Y', 'V'], *entries])} : [A,Y] {name}=V;",
            ],
        )

    def by_event(self):
        def sliced(brackets):
            return flat(
                [f"{brackets[0]}{event},*,*{brackets[1]}"]
                + [f"{action} {y} {numeral(self.rng)}" for action, y in product(self.actions, "01")]
                for event in self.events[1:]
            )

        listed = flat([*key, numeral(self.rng)] for key in product(self.events, self.actions[1:], "01"))
        body = self.choose([lambda: listed, lambda: sliced("()")], [lambda: sliced("[]")])
        return f"param principal_event_utility {self.rng.choice(['', 'default 1'])} := {body};"

    def text(self):
        statements = [
            self.scalar("budget"),
            self.scalar("norm"),
            self.members("ACTIONS", self.actions),
            self.event_table(),
            self.by_outcome("agent_utility"),
            self.by_outcome("principal_outcome_utility"),
            self.by_event(),
            f'set GROUPS := g "h i"; set MEMBERS[g] := {self.events[0]}; set MEMBERS["h i"] := {self.events[1]};',
            "param group_budget default 0.1 := g 0.2;",
        ]
        self.rng.shuffle(statements)
        if "load" not in statements[0]:
            statements[0] = f'include "{self.file("dat", statements[0])}";'
        gaps = [" ", "\n", " # param norm := 9;\n", "\n/* set\nX; */\t"]
        return "data;\n" + "".join(statement + self.rng.choice(gaps) for statement in statements) + "end;\n"


@pytest.mark.parametrize("seed", range(120))
def test_a_generated_file_means_the_same(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "main.dat"
    path.write_text(Generator(seed, tmp_path).text())
    portal = DataPortal(model=file_model(), filename=str(path))
    contents = read_contents(path, {})
    assert contents.data == portal._data[None]
    assert contents.defaults == portal._default

    ours, stock = pcal.read(path), base_model("stock").create_instance(portal).instance
    assert list(map(repr, ours.events)) == list(map(repr, stock.events))
    assert np.array_equal(ours.utility, stock.utility)


@pytest.mark.parametrize(
    "text",
    [
        "set PAIRS := (a,1) (b, 2);",
        "set PAIRS := (a,*) 1 2 (*,3) b c;",
        "set PAIRS : x y := a + - b - +;",
        "set PAIRS := ;",
        "set LINKS[a,1] := p q; set PAIRS := (a,1);",
        "param: PAIRS: cost := a 1 5 b 2 .;",
        "table PAIRS={A,B} cost(PAIRS) : A B cost := a 1 5 b 2 6;",
        "load pairs.csv format=set : PAIRS;",
        "load ticks.tab format=set_array : PAIRS;",
        "param label := 'so ''be'' it';",
    ],
)
def test_the_layouts_that_only_an_extension_needs(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pairs.csv").write_text("A,B\na,1\nb,2\n")
    (tmp_path / "ticks.tab").write_text("P x y\na + -\nb + +\n")
    (path := tmp_path / "main.dat").write_text(text)
    model = file_model()
    model.PAIRS = Set(dimen=2)
    model.LINKS = Set(model.PAIRS)
    model.cost = Param(model.PAIRS)
    model.label = Param(within=Any)
    extension = {name: model.component(name) for name in ("PAIRS", "LINKS", "cost", "label")}
    assert read_contents(path, extension).data == DataPortal(model=model, filename=str(path))._data[None]


def test_a_default_before_no_entries_is_read_here_though_not_by_pyomo(tmp_path):
    (path := tmp_path / "main.dat").write_text("set EVENTS := a b; param prior default 0.5 := ;")
    assert read_contents(path, {}).defaults == {"prior": 0.5}
    with pytest.raises(Exception, match=r"[Ss]yntax|index"):
        DataPortal(model=file_model(), filename=str(path))
