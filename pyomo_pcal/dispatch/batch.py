"""Run independent solves side by side, on any `concurrent.futures.Executor`."""

from __future__ import annotations

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from ..errors import InputError, collected_warnings, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..problem.instance import Instance
    from ..problem.solution import Solution
    from .request import SolveKeywords

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def solve_many(
    instances: Iterable[Instance | str | os.PathLike[str]],
    *,
    executor: Executor | None = None,
    **keywords: Unpack[SolveKeywords],
) -> list[Solution | Exception]:
    """Solve each instance, or instance file.

    Args:
        instances: Instances, or the paths of their files.
        executor: Runs the solves side by side. By default they run one after another.
        **keywords: Those of `solve`.

    Returns:
        The answers in order. One that failed is the exception that it raised, so the others are not lost.
    """
    return list(run_each(partial(_read_and_solve, **keywords), instances, executor))


def _read_and_solve(instance: Any, **keywords: Any) -> Solution:
    from ..files.instances import read
    from .solve import solve

    if isinstance(instance, str | os.PathLike):
        instance = read(instance, extend=keywords.get("extend"))
    return solve(instance, **keywords)


def run_each(
    function: Callable[[Item], Answer], items: Iterable[Item], executor: Executor | None
) -> Iterator[Answer | Exception]:
    """Each item's answer or exception, in order, with its warnings raised again here."""
    task = partial(_guarded, function)
    futures = [] if executor is None else [executor.submit(task, item) for item in items]
    pending = [partial(task, item) for item in items] if executor is None else [future.result for future in futures]
    try:
        for fetch in pending:
            try:
                answer, messages = fetch()
            except Exception as error:  # The worker died, or the task could not be sent to it.
                answer, messages = error, []
            for message in messages:
                warn(message)
            yield answer
    finally:
        for future in futures:
            future.cancel()


def _guarded(function: Callable[[Item], Answer], item: Item) -> tuple[Any, list[str]]:
    with collected_warnings() as messages:
        try:
            return function(item), messages
        except Exception as error:
            return error, messages


@contextmanager
def executor_for(jobs: int) -> Iterator[Executor | None]:
    """A pool of so many processes, or None for one. An interruption stops them at once."""
    if jobs < 1:
        raise InputError(f"jobs is {jobs}; it must be at least 1")
    if jobs == 1:
        yield None
        return
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    # A stopped worker cannot release Pyomo's lock. Python does it instead, and need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The workers already fill the cores.
    others = set(multiprocessing.active_children())
    # Not forked: a copy of a process whose solver has started threads can hang.
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _prepare_worker) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _prepare_worker() -> None:
    logging.disable(logging.ERROR)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent reports it, once.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A parent that is killed cannot stop its workers."""
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)
