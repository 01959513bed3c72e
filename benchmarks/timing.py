"""Measure time and memory. What must be capped, or must start with no memory in use, runs in its own process."""

import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from families import Keywords, make_instance, make_keywords
from peers import PEERS

import pyomo_pcal as pcal

_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["timing"])


@dataclass(frozen=True)
class Timing:
    seconds: float
    payoff: float | None = None
    fault: str | None = None
    """Why there is no payoff, unless the cap was reached."""


def fastest(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def time_ours(keywords: Keywords, repeats: int = 3) -> Timing:
    """From the caller's arrays to the checked Solution, so making the Instance counts."""
    outcomes = []

    def work() -> None:
        solution = pcal.solve(pcal.Instance(**keywords))
        outcomes.append((solution.status, solution.payoff))

    seconds = fastest(work, repeats)
    status, payoff = outcomes[-1]
    return Timing(seconds, payoff) if status == "optimal" else Timing(seconds, fault=status)


def time_pass(keywords: Keywords) -> float:
    """One pass of numpy over all events and actions, in whichever memory order is faster."""
    instance = pcal.Instance(**keywords)
    prior, theta, slopes = instance.prior, instance.theta, np.linspace(-1, 1, len(instance.actions))

    def one_pass(w: Any) -> object:
        return prior @ (w + np.outer(theta, slopes)).max(1)

    return min(fastest(partial(one_pass, instance.utility.copy(order)), 3) for order in ("C", "F"))


def time_peer(peer: str, case: tuple[Any, ...], cap: float) -> Timing:
    """`case` holds the arguments of `make_instance`, which is not timed."""
    receiver, sender = _PROCESSES.Pipe(duplex=False)
    process = _PROCESSES.Process(target=_run_peer, args=(sender, peer, case))
    process.start()
    sender.close()
    try:
        receiver.recv()
        return receiver.recv() if receiver.poll(cap) else Timing(cap)
    except EOFError:
        return Timing(cap, fault="crashed")
    finally:
        process.kill()
        process.join()


def _run_peer(sender: Any, peer: str, case: tuple[Any, ...]) -> None:
    warnings.simplefilter("ignore")
    _leave_no_locks()
    PEERS[peer](make_instance("ordinary", 20))  # Loads whatever is imported late.
    instance = make_instance(*case)
    sender.send("started")
    start = time.perf_counter()
    try:
        payoff, fault = PEERS[peer](instance), None
    except Exception:  # Each library has errors of its own.
        payoff, fault = None, "failed"
    sender.send(Timing(time.perf_counter() - start, payoff, fault))


def _leave_no_locks() -> None:
    """Pyomo makes a lock which, under any other start method, outlives a process that is killed."""
    multiprocessing.set_start_method("fork", force=True)


def peak_bytes(case: tuple[Any, ...]) -> int:
    """Resident memory beyond the interpreter: the caller's arrays, the Instance, the solve and the Solution."""
    with _PROCESSES.Pool(1) as pool:
        return pool.apply(_peak_bytes, case)


def _peak_bytes(*case: Any) -> int:
    _leave_no_locks()
    pcal.solve(make_instance("ordinary", 500))
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    keywords = make_keywords(*case)
    pcal.solve(pcal.Instance(**keywords))
    return (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * (1 if sys.platform == "darwin" else 1024)
