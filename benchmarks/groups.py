"""Time multicalibration to a gap of 1e-4, beside two solvers that get the same problem on a fixed grid of predictions.

Needs the `bench` extra. A shortfall is the distance from our proven bound, as a share of the stake.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import pyomo_pcal as pcal

GRID_POINTS = 5  # in each action's interval, with both ends
MOST_PEER_EVENTS = 10_000
PEERS = {"HiGHS interior point": "HIGHS", "cvxpy with Clarabel": "CLARABEL"}


def scored_people(rng: np.random.Generator, events: int, actions: int = 3) -> dict[str, Any]:
    """The groups are the 12 values of four columns, each of which shifts the odds. Higher actions are worth more."""
    columns = [(rng.choice(count, events, p=rng.dirichlet(np.full(count, 5.0))), count) for count in (2, 3, 3, 4)]
    log_odds = rng.normal(-0.5, 1.2, events) + sum(rng.normal(0, 0.3, count)[value] for value, count in columns)
    masks = [value == level for value, count in columns for level in range(count)]
    edges = np.array([0, 0.35, 0.7, 1]) if actions == 3 else np.linspace(0, 1, actions + 1)
    return {
        "theta": 1 / (1 + np.exp(-log_odds)),
        "principal_event_utility": np.outer(rng.gamma(4, 0.25, events), np.linspace(0, 1, actions)),
        "prediction_low": edges[:-1],
        "prediction_high": edges[1:],
        "groups": dict(enumerate(masks)),
    }


def random_subsets(rng: np.random.Generator, events: int) -> dict[str, Any]:
    """Each of 8 groups holds a random 40% of the events, and the 4 actions' utilities are uniform."""
    edges = np.concatenate([[0], np.sort(rng.uniform(0.15, 0.85, 3)), [1]])
    return {
        "theta": rng.uniform(size=events),
        "principal_event_utility": rng.uniform(size=(events, 4)),
        "prediction_low": edges[:-1],
        "prediction_high": edges[1:],
        "groups": dict(enumerate(rng.random((8, events)) < 0.4)),
    }


CASES: dict[str, tuple[Callable[..., dict[str, Any]], tuple[int, ...]]] = {
    "Columns": (scored_people, (2_000, 100_000, 1_000_000)),
    "Columns, 10 actions": (partial(scored_people, actions=10), (20_000, 1_000_000)),
    "Random subsets": (random_subsets, (200, 2_000)),
}


def on_a_grid(instance: pcal.Instance) -> cp.Problem:
    """Every event may send every point. Masses are in units of 1/n."""
    events, intervals = len(instance.prior), instance.intervals
    points = np.linspace(intervals.low, intervals.high, GRID_POINTS).T.ravel()
    joint = cp.Variable((events, len(points)), nonneg=True)
    rows = [cp.sum(joint, axis=1) == events * instance.prior]
    for members, budget in [(np.arange(events), instance.budget), *((g.members, g.budget) for g in instance.groups)]:
        mass, bias, size = cp.Variable(len(points)), cp.Variable(len(points)), events * instance.prior[members].sum()
        rows.append(mass == cp.sum(joint[members], axis=0))
        rows.append(budget * bias == cp.multiply(points, mass) - instance.theta[members] @ joint[members])
        if instance.norm == 1:
            rows.append(cp.norm1(bias) <= size)
        elif math.isinf(instance.norm):
            rows += [bias <= mass, -bias <= mass]
        else:
            load = cp.Variable(len(points))
            rows += [cp.SOC(mass + load, cp.vstack([2 * bias, mass - load])), cp.sum(load) <= size]
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(np.repeat(instance.utility, GRID_POINTS, axis=1), joint))), rows)


def by_peer(solver: str, instance: pcal.Instance, bound: float, cap: float) -> str:
    """The solver's own time, without cvxpy's, and the payoff as it reports it."""
    if solver == "HIGHS" and instance.norm == 2:
        return "no cones"
    if len(instance.prior) > MOST_PEER_EVENTS:
        return "not run"
    problem = on_a_grid(instance)
    options = {"highs_options": {"solver": "ipm", "run_crossover": "off"}} if solver == "HIGHS" else {}
    try:
        problem.solve(solver=solver, time_limit=cap, **options)
    except cp.SolverError:
        return "failed"
    if problem.status not in ("optimal", "optimal_inaccurate"):
        return f"over {cap:g} s" if problem.status == "user_limit" else str(problem.status)
    shortfall = (bound - problem.value / len(instance.prior)) / instance.stake
    return f"{problem.solver_stats.solve_time:.1f} s, {shortfall:.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cap", type=float, default=60, help="seconds for each solve (default: 60)")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Groups | Events | Norm | `solve` | Signals |", " | ".join(PEERS), "|\n" + "|---" * 7 + "|")
    for family, (make, sizes) in CASES.items():
        for events in sizes:
            rng = np.random.default_rng(arguments.seed)
            given, prior = make(rng, events), rng.dirichlet(np.full(events, 2.0))
            for norm in (1, 2, math.inf):
                instance = pcal.Instance(**given, prior=prior, budget=0.03, group_budget=0.02, norm=norm)
                start = time.perf_counter()
                solution = pcal.solve(instance, gap=1e-4, time_limit=arguments.cap)
                ours = f"{time.perf_counter() - start:.1f} s, {solution.gap / instance.stake:.0e}"
                peers = [by_peer(solver, instance, solution.upper_bound, arguments.cap) for solver in PEERS.values()]
                cells = [family, f"{events:,}", f"{norm:g}", ours, str(len(solution.masses)), *peers]
                print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
