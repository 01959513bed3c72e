"""Ctrl-C must not leave HiGHS running."""

import threading

import pytest

from pyomo_pcal.solvers.highs import _run_interruptibly


class RunsUntilCancelled:
    def __init__(self):
        self.cancelled, self.has_ended = threading.Event(), False

    def run(self):
        self.cancelled.wait(10)
        self.has_ended = True

    def cancelSolve(self):
        self.cancelled.set()


def test_ctrl_c_while_the_thread_starts_still_ends_the_solve(monkeypatch):
    def start_and_interrupt(thread, start=threading.Thread.start):
        start(thread)
        raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", start_and_interrupt)
    highs = RunsUntilCancelled()
    with pytest.raises(KeyboardInterrupt):
        _run_interruptibly(highs)
    assert highs.cancelled.is_set()
    assert highs.has_ended
