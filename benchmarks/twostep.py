"""The two-step methods against P-ActRec with Ipopt, on made-up instances with 200 events and 10 actions at t = 2."""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from families import make_instance

import pyomo_pcal as pcal

_BASELINE: dict[str, Any] = {"method": "actrec", "solver": "ipopt", "direct": True}
_CONTENDERS: dict[str, list[dict[str, Any]]] = {
    "ordinary": [{"method": "twostep-plus"}, {"method": "fptas", "delta": 0.01}],
    "event-independent": [{"method": "twostep"}],
}


def _measure(case: tuple[Any, ...], options: dict[str, Any], repeats: int) -> tuple[float, float, float]:
    """The least seconds, the gap, and the whole process's peak megabytes."""
    pcal.solve(make_instance(case[0], 5, 3, 2), **options)  # Loads whatever is imported late.
    instance, times = make_instance(*case), []
    for _ in range(repeats):
        start = time.perf_counter()
        solution = pcal.solve(instance, **options)
        times.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return min(times), solution.gap / instance.stake, peak / 1e6


def measure(case: tuple[Any, ...], options: dict[str, Any], repeats: int) -> tuple[float, float, float]:
    """In a process of its own, so that the peak is this method's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, case, options, repeats).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=200)
    parser.add_argument("--actions", type=int, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| family | seed | method | seconds | times actrec | gap | peak MB |\n|---|---|---|---|---|---|---|")
    for family, contenders in _CONTENDERS.items():
        for seed in range(arguments.seeds):
            case = (family, arguments.events, arguments.actions, 2, seed)
            baseline = None
            for options in (_BASELINE, *contenders):
                seconds, gap, peak = measure(case, options, arguments.repeats)
                baseline = baseline or seconds
                figures = f"{seconds:.2f} | {seconds / baseline:.1f} | {gap:.0e} | {peak:.0f}"
                print(f"| {family} | {seed} | {options['method']} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
