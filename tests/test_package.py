"""The package's lazy names, and the hook that finds old ones."""

import ast
import compileall
import os
import pickle
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from helpers import DATA, ROOT

import pyomo_pcal as pcal
from pyomo_pcal import _moved


def test_type_checkers_see_the_names_that_python_does():
    tree = ast.parse(Path(pcal.__file__).read_text(encoding="utf-8"))
    (block,) = [node for node in tree.body if isinstance(node, ast.If)]
    assert {node.names[0].asname: node.module for node in block.body} == pcal._HOMES


def test_it_imports_lazily_solves_and_opens_old_pickles_without_its_source(tmp_path):
    copy = shutil.copytree(ROOT / "pyomo_pcal", tmp_path / "pyomo_pcal", ignore=shutil.ignore_patterns("__pycache__"))
    assert compileall.compile_dir(copy, legacy=True, quiet=1)
    for source in copy.rglob("*.py"):
        source.unlink()
    code = """
import pickle, sys
import pyomo_pcal as pcal
print(pcal.__file__.endswith(".pyc"), "numpy" in sys.modules, "pyomo" in sys.modules)
print(round(pcal.solve(pcal.read(sys.argv[1])).payoff, 6), pickle.load(open(sys.argv[2], "rb")).rows)
"""
    command = [sys.executable, "-c", code, DATA / "prosecutor.dat", ROOT / "tests/compatibility/07b4470/audit.pickle"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["True", "False", "False", "0.7", "400"], done.stderr


def unpickled(path):
    module, _, name = f"pyomo_pcal.{path}".rpartition(".")
    return pickle.loads(f"c{module}\n{name}\n.".encode())


@pytest.mark.parametrize(("old", "new"), _moved._MOVED_NAMES.items())
def test_a_moved_name_is_found(old, new):
    assert unpickled(old) is unpickled(new)


@pytest.mark.parametrize(("old", "new"), _moved._MOVED.items())
def test_a_moved_module_has_the_names_of_its_successor(old, new):
    names = [name for name in vars(import_module(f"pyomo_pcal.{new}")) if not name.startswith("_")]
    assert names
    for name in names:
        if f"{old}.{name}" not in _moved._MOVED_NAMES:
            assert unpickled(f"{old}.{name}") is unpickled(f"{new}.{name}")


def test_a_class_may_be_renamed_in_a_module_that_stays_or_goes():
    code = """
from pyomo_pcal._moved import _MOVED_NAMES
_MOVED_NAMES.update({"errors.Old": "errors.InputError", "gone.too.Old": "errors.InputError"})
import inspect, pickle
for module in (b"errors", b"gone.too"):
    found = pickle.loads(b"cpyomo_pcal." + module + b"\\nOld\\n.")
    print(found.__name__, inspect.getsource(found).split()[0])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["InputError", "class"] * 2, done.stderr


def test_other_names_stay_unknown():
    assert not hasattr(import_module("pyomo_pcal.forecasts.auditing"), "Audits")
    assert not hasattr(import_module("pyomo_pcal.methods.solve"), "solves")
    with pytest.raises(ModuleNotFoundError):
        import_module("pyomo_pcal.methods.solves")
