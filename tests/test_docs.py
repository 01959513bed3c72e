"""Every example in the manual and the pages at the root runs, page by page, beside the data and the models.

A `pycon` block is a doctest. In a `console` block each `$` line is run and must print what follows it. A block with
title="name" is first written to that file.

In the output shown, `...` stands for anything and spacing is free. Whole numbers must be equal, and other numbers must
agree to one part in 10,000. Where a figure depends on which optimum the solver returns, a comment on the line above the
block allows an absolute difference, in all its lines and then in those that hold some text:

    <!-- tolerance: 0.003; agent: 0.04 -->
"""

import doctest
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

import pyomo_pcal as pcal
from pyomo_pcal import framework

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r'^(?:<!-- tolerance: ([^\n]+) -->\n)?```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL
)
NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?%?")
TOKEN = re.compile(rf"\.\.\.|{NUMBER.pattern}|\w+|\S")
PUBLIC = [getattr(module, name) for module in (pcal, framework) for name in module.__all__]
NEEDS = {"solvers.md": ("ipopt", "glpk"), "pyomo.md": ("ipopt",)}


class FigureChecker(doctest.OutputChecker):
    """Compares the output shown with the output printed, word by word and figure by figure."""

    def __init__(self, tolerances=""):
        usual, *special = tolerances.split(";")
        self.usual = float(usual or 0)
        self.by_text = {text.strip(): float(size) for text, size in (entry.split(":") for entry in special)}

    def tolerance(self, line):
        return next((size for text, size in self.by_text.items() if text in line), self.usual)

    def check_output(self, want, got, optionflags=0):
        printed = TOKEN.findall(got)
        reached = {0}  # The numbers of printed tokens that the tokens shown so far can account for.
        for line in want.replace("<BLANKLINE>", "").splitlines():
            tolerance = self.tolerance(line)
            for shown in TOKEN.findall(line):
                if shown == "...":
                    reached = set(range(min(reached), len(printed) + 1))
                else:
                    reached = {at + 1 for at in reached if at < len(printed) and agree(shown, printed[at], tolerance)}
                if not reached:
                    return False
        return len(printed) in reached


def as_number(text):
    return float(text.replace(",", "").removesuffix("%")) / (100 if text.endswith("%") else 1)


def agree(shown, printed, tolerance):
    if not (NUMBER.fullmatch(shown) and NUMBER.fullmatch(printed)):
        return shown == printed
    first, second = as_number(shown), as_number(printed)
    if first.is_integer() and second.is_integer():
        return abs(first - second) <= tolerance
    return math.isclose(first, second, rel_tol=1e-4, abs_tol=max(tolerance, 1e-9))


@pytest.mark.parametrize(
    ("shown", "printed", "tolerances", "passes"),
    [
        ("payoff  0.682621", "payoff 0.682622", "", True),
        ("payoff 0.7", "payoff 0.701", "", False),
        ("payoff 0.7", "payoff -0.7", "", False),
        ("payoff 0.7", "ECE 0.7", "", False),
        ("payoff 0.7", "payoff 0.7 and more", "", False),
        ("0.3 cover 59.3%", "0.3 cover 58.4%", "0.02", True),
        ("0.3 cover 59.3%", "0.4 cover 59.3%", "0.02", False),
        ("ECE 0", "ECE 1e-17", "", True),
        ("100,000 rows", "100,001 rows", "", False),
        ("...\nsignal 0.5\n...", "signal 0.1\nsignal 0.5\nsignal 0.9", "", True),
        ("...\nsignal 0.6\n...", "signal 0.1\nsignal 0.5\nsignal 0.9", "", False),
        ("payoff 0.456\nagent -0.34", "payoff 0.458\nagent -0.32", "0.003; agent: 0.04", True),
        ("payoff 0.456\nagent -0.34", "payoff 0.476\nagent -0.32", "0.003; agent: 0.04", False),
    ],
)
def test_figures_are_compared_with_a_tolerance(shown, printed, tolerances, passes):
    assert FigureChecker(tolerances).check_output(shown, printed) == passes


def run_console(block, checker):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command, expected = re.split(r"(?<!\\)\n", step, maxsplit=1)
        run = subprocess.run(command, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path})
        assert run.returncode == 0, f"{command}\n{run.stderr}"
        assert checker.check_output(expected, run.stdout), f"{command}\n{run.stdout}"


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.needs(s) for s in NEEDS.get(page.name, ())])
        for page in PAGES
    ],
)
def test_examples(page, tmp_path, monkeypatch):
    for folder in ("data", "models"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {}
    for tolerances, language, title, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(block, encoding="utf-8")
        elif language == "console":
            run_console(block, FigureChecker(tolerances))
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, namespace, page.name, str(page), 0)
            assert doctest.DocTestRunner(FigureChecker(tolerances)).run(test, clear_globs=False).failed == 0
            namespace = test.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name_and_result(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--no-strict", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    headings = set(re.findall(r'<h3 id="([\w.]+)"', (tmp_path / "reference.html").read_text(encoding="utf-8")))
    assert {f"{value.__module__}.{value.__name__}" for value in PUBLIC} - headings == set()
    assert {"Verdict", "Evaluation", "Certificate"} <= {heading.rpartition(".")[2] for heading in headings}
