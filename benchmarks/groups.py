"""Multicalibration: 200 events, 5 actions and 10 overlapping groups, to a gap of 1e-3."""

import argparse
import time

import numpy as np

import pyomo_pcal as pcal


def overlapping(seed: int, norm: float, events: int = 200, actions: int = 5, groups: int = 10) -> pcal.Instance:
    """Made up: uniform thetas and utilities, and groups that each hold a random 30% of the events."""
    rng = np.random.default_rng(seed)
    edges = np.concatenate([[0], np.sort(rng.uniform(0.1, 0.9, actions - 1)), [1]])
    return pcal.Instance(
        prior=rng.dirichlet(np.ones(events)),
        theta=rng.uniform(size=events),
        prediction_low=edges[:-1],
        prediction_high=edges[1:],
        principal_event_utility=rng.uniform(size=(events, actions)),
        budget=0.03,
        norm=norm,
        groups={f"g{group}": rng.random(events) < 0.3 for group in range(groups)},
        group_budget=0.01,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--norms", type=float, nargs="+", default=[1, 2, np.inf])
    parser.add_argument("--time-limit", type=float, default=180)
    arguments = parser.parse_args()
    print("| norm | seed | seconds | gap | status | signals |\n|---|---|---|---|---|---|")
    for norm in arguments.norms:
        for seed in range(arguments.seeds):
            instance, start = overlapping(seed, norm), time.perf_counter()
            solution = pcal.solve(instance, gap=1e-3, time_limit=arguments.time_limit)
            seconds, gap = time.perf_counter() - start, solution.gap / instance.stake
            print(
                f"| {norm:g} | {seed} | {seconds:.0f} | {gap:.1e} | {solution.status} | {len(solution.masses)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
