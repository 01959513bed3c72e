"""Time reading a .dat file beside Pyomo's DataPortal, and the other ways to store instances and solutions.

Run `python benchmarks/reading.py [--events N] [--actions M]`. The instances are random.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.environ import DataPortal

import pyomo_pcal as pcal
from pyomo_pcal.programs.common.base_model import file_model


def random_instance(events: int, actions: int, by_event: bool) -> pcal.Instance:
    rng = np.random.default_rng(0)
    edges = np.linspace(0, 1, actions + 1)
    utility: dict[str, Any] = {"principal_utility": rng.random(actions)}
    if by_event:
        utility = {"principal_event_utility": rng.random((events, actions))}
    return pcal.Instance(
        events=[f"e{event}" for event in range(events)],
        prior=rng.dirichlet(np.ones(events)),
        theta=rng.random(events),
        prediction_low=edges[:-1],
        prediction_high=edges[1:],
        budget=0.03,
        **utility,
    )


def stand_in_solution(instance: pcal.Instance) -> pcal.Solution:
    """A small solution spread over the instance's events: the size of a real one, without the wait."""
    small = pcal.solve(random_instance(50, len(instance.actions), by_event=True))
    count = len(instance.events)
    event = np.arange(count)
    signal = event % len(small.predictions)
    predictor = replace(small.predictor, event=event, signal=signal, probability=np.ones(count), event_count=count)
    return replace(small, events=instance.events, predictor=predictor)


def seconds(function: Callable[..., object], *arguments: object, **options: object) -> float:
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def time_file(
    label: str, content: object, path: Path, save: Callable[..., object], load: Callable[..., object]
) -> None:
    writing, reading = seconds(save, content, path), seconds(load, path)
    row = f"{label:<28}{path.suffix:<7}{path.stat().st_size / 1e6:>7.1f}{writing:>9.2f}{reading:>9.2f}"
    if path.suffix == ".dat":
        peer = seconds(DataPortal, model=file_model(), filename=str(path))
        row += f"{peer:>12.2f}{peer / reading:>8.1f}x"
    print(row, flush=True)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Time reading and writing files.")
    parser.add_argument("--events", type=int, default=100_000)
    parser.add_argument("--actions", type=int, default=10)
    options = parser.parse_args(arguments)
    print(f"{options.events:,} events, {options.actions} actions; times in seconds")
    print(f"{'content':<28}{'file':<7}{'MB':>7}{'write':>9}{'read':>9}{'DataPortal':>12}{'ratio':>9}")
    with tempfile.TemporaryDirectory() as folder:
        for label, by_event in (("instance, utility by action", False), ("instance, utility by event", True)):
            instance = random_instance(options.events, options.actions, by_event)
            for suffix in (".dat", ".npz"):
                time_file(label, instance, Path(folder, f"instance{suffix}"), pcal.write, pcal.read)
        solution = stand_in_solution(instance)
        for suffix in (".json", ".npz"):
            time_file("solution", solution, Path(folder, f"solution{suffix}"), pcal.save_solution, pcal.load_solution)


if __name__ == "__main__":
    main()
