import os
from importlib import import_module

import pytest
from helpers import is_installed

from pyomo_pcal._moved import old_modules

# To collect doctests, pytest would load a package from its path, past the hook that gives it its old names.
for module in sorted(old_modules()):
    import_module(f"pyomo_pcal.{module}")


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        solver = mark.args[0]
        if not is_installed(solver):
            reason = f"{solver} is not installed; `make test` says how to get it"
            (pytest.fail if os.environ.get("PCAL_FORBID_SKIPS") else pytest.skip)(reason)
