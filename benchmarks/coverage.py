"""Measure by simulation how often the confidence promise and the bootstrap interval hold.

python benchmarks/coverage.py [REPEATS]. The population is made up, so every true ECE is known exactly.
"""

import argparse
import warnings
from typing import Any

import numpy as np

import pyomo_pcal as pcal
from pyomo_pcal.problem.measures import calibration_error

SCORES = (np.arange(100) + 0.5) / 100
MASS = (0.1 + SCORES * (1 - SCORES)) / (0.1 + SCORES * (1 - SCORES)).sum()
UTILITIES = {"agent_utility": [[10, -20], [7, -13], [-2, -10]], "principal_utility": [0, 0.3, 1]}
# norm, budget, rows, bins
PROMISES: list[tuple[float, float, int, int | str]] = [
    (1, 0.05, 20_000, 10),
    (1, 0.03, 200_000, 10),
    (1, 0.05, 20_000, "quantile:10"),
    (2, 0.05, 100_000, 10),
    (np.inf, 0.05, 200_000, 10),
]


def draw(rng: np.random.Generator, rows: int, theta: np.ndarray) -> dict[str, Any]:
    at = rng.choice(len(SCORES), rows, p=MASS)
    return {"score": SCORES[at], "outcome": rng.random(rows) < theta[at]}


def true_ece(solution: pcal.Solution, theta: np.ndarray) -> float:
    assert solution.pooling is not None
    sends = solution.probabilities[np.searchsorted(solution.pooling.score_low, SCORES, side="right") - 1]
    mass = MASS @ sends
    return calibration_error(mass, solution.predictions - (MASS * theta) @ sends / mass, solution.norm)


def promise_row(rng: np.random.Generator, repeats: int, norm: float, budget: float, rows: int, bins: int | str) -> str:
    theta = SCORES**1.2
    results = np.empty((2, repeats, 3))
    for repeat in range(repeats):
        table = draw(rng, rows, theta)
        for at, confidence in enumerate((None, 0.95)):
            instance = pcal.build(
                table, utilities=UTILITIES, budget=budget, norm=norm, bins=bins, confidence=confidence
            )
            solution = pcal.solve(instance)
            results[at, repeat] = true_ece(solution, theta) <= budget, solution.payoff, instance.budget
    (plain, plain_payoff, _), (kept, payoff, shrunk) = results.mean(axis=1)
    return (
        f"| {norm:g} | {budget:g} | {rows:,} | {bins} | {plain:.0%} | {kept:.0%} | {shrunk:.4f} | "
        f"{plain_payoff:.3f} | {payoff:.3f} |"
    )


def interval_row(rng: np.random.Generator, repeats: int, norm: float, rows: int, power: float) -> str:
    theta = SCORES**power
    mass, error = (values.reshape(10, 10).sum(axis=1) for values in (MASS, MASS * (SCORES - theta)))
    truth = calibration_error(mass, error / mass, norm)
    intervals = [pcal.audit(draw(rng, rows, theta), norm=norm, resamples=1).interval for _ in range(repeats)]
    held = np.mean([interval is not None and interval[0] <= truth <= interval[1] for interval in intervals])
    return f"| {norm:g} | {rows:,} | {truth:.3f} | {held:.0%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repeats", type=int, nargs="?", default=200)
    repeats, rng = parser.parse_args().repeats, np.random.default_rng(0)
    warnings.simplefilter("ignore", pcal.PcalWarning)
    print("| Norm | Budget | Rows | Bins | Kept, plain | Kept, at 0.95 | Shrunk to | Payoff, plain | Payoff, at 0.95 |")
    print("|---" * 9 + "|")
    for case in PROMISES:
        print(promise_row(rng, repeats, *case), flush=True)
    print("\n| Norm | Rows | True ECE | Covered by the 95% interval |\n" + "|---" * 4 + "|")
    for norm, rows, power in [(1, 200, 1), (1, 2000, 1), (1, 2000, 1.3), (2, 2000, 1.3), (np.inf, 2000, 1)]:
        print(interval_row(rng, repeats, norm, rows, power), flush=True)


if __name__ == "__main__":
    main()
