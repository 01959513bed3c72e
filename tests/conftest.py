import os

import pytest
from helpers import is_installed


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        solver = mark.args[0]
        if not is_installed(solver):
            reason = f"{solver} is not installed; `make test` says how to get it"
            (pytest.fail if os.environ.get("PCAL_FORBID_SKIPS") else pytest.skip)(reason)
