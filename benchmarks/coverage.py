"""Measure by simulation how often budgets and promises hold on new rows.

The population is made up, so every true ECE is known exactly.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import pyomo_pcal as pcal

SCORES = (np.arange(100) + 0.5) / 100
MASS = (0.1 + SCORES * (1 - SCORES)) / (0.1 + SCORES * (1 - SCORES)).sum()
UTILITIES = {"agent_utility": [[10, -20], [7, -13], [-2, -10]], "principal_utility": [0, 0.3, 1]}
# For each group column, each value's share of the rows, and what it adds to the power that turns a score into a theta.
GROUPS = {"region": [(0.5, 0.0), (0.3, -0.2), (0.2, 0.3)], "age": [(0.6, -0.1), (0.4, 0.15)]}
# norm, budget, rows, group columns
CASES = [
    (1, 0.05, 20_000, 0),
    (1, 0.03, 200_000, 0),
    (1, 0.01, 100_000, 0),
    (2, 0.05, 20_000, 0),
    (np.inf, 0.05, 50_000, 0),
    (1, 0.05, 50_000, 2),
    (2, 0.05, 100_000, 2),
    (np.inf, 0.05, 200_000, 2),
]
ROUTES: dict[str, Callable[..., pcal.Solution]] = {
    "build": lambda table, **keywords: pcal.solve(pcal.build(table, **keywords)),
    "fit": pcal.fit,
}


def population(groups: list[str]) -> dict[str, Any]:
    """One row for each score and combination of groups, with its mass and its theta as the outcome."""
    at, *codes = np.indices((len(SCORES), *(len(GROUPS[name]) for name in groups))).reshape(len(groups) + 1, -1)
    mass, power = MASS[at], 1.2
    for name, code in zip(groups, codes, strict=True):
        share, added = np.array(GROUPS[name])[code].T
        mass, power = mass * share, power + added
    return {"score": SCORES[at], "outcome": SCORES[at] ** power, "mass": mass, **dict(zip(groups, codes, strict=True))}


def promise_cells(
    rng: np.random.Generator, repeats: int, route: str, confidence: float | None, case: tuple[float, float, int, int]
) -> str:
    """How often there is a predictor; how often there is one that breaks a budget; and their mean true payoff."""
    norm, budget, rows, columns = case
    groups = list(GROUPS)[:columns]
    truth, results = population(groups), []
    keywords = {"utilities": UTILITIES, "budget": budget, "norm": norm, "groups": groups, "confidence": confidence}
    if groups:
        keywords["bins"] = "quantile:10"  # The default takes three times as long.
    for _ in range(repeats):
        count = rng.multinomial(rows, truth["mass"])
        table = truth | {"count": count, "outcome": rng.binomial(count, truth["outcome"]) / np.maximum(count, 1)}
        try:
            solution = ROUTES[route](table, count="count", **keywords)
        except pcal.InputError:
            continue
        true = pcal.evaluate(solution, truth, weight="mass", utilities=UTILITIES)
        results.append((max([true.ece, *true.group_ece.values()]) > budget, true.payoffs.payoff))
    if not results:
        return "0% | | |"
    broken, payoff = np.array(results).T
    return f"{len(results) / repeats:.0%} | {broken.sum() / repeats:.0%} | {payoff.mean():.3f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repeats", type=int, nargs="?", default=100)
    parser.add_argument("--grouped", type=int, default=20, help="repeats with groups, which take longer")
    parser.add_argument("--route", choices=ROUTES, default="fit")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pcal.PcalWarning)
    print("| Norm | Budget | Rows | Group columns | Issued | Broken | Payoff | At 0.95: issued | Broken | Payoff |")
    print("|---" * 10 + "|")
    for at, case in enumerate(CASES):
        repeats, rng = options.grouped if case[3] else options.repeats, np.random.default_rng([options.seed, at])
        cells = (promise_cells(rng, repeats, options.route, confidence, case) for confidence in (None, 0.95))
        print("| {:g} | {:g} | {:,} | {} |".format(*case), *cells, flush=True)


if __name__ == "__main__":
    main()
