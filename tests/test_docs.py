"""Every example in the manual and the pages at the root runs, page by page, beside the data and the models.

A `pycon` block is a doctest. In a `console` block each `$` line is run and must print what follows it, where
`...` stands for anything. A block with title="name" is first written to that file.
"""

import doctest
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
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
PUBLIC = [getattr(module, name) for module in (pcal, framework) for name in module.__all__]
NEEDS = {"solvers.md": ("ipopt", "glpk")}


def run_console(block):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command, expected = re.split(r"(?<!\\)\n", step, maxsplit=1)
        run = subprocess.run(command, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path})
        assert run.returncode == 0, f"{command}\n{run.stderr}"
        assert doctest.OutputChecker().check_output(expected, run.stdout, FLAGS), f"{command}\n{run.stdout}"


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
    for language, title, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(block, encoding="utf-8")
        elif language == "console":
            run_console(block)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, namespace, page.name, str(page), 0)
            assert doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed == 0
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
