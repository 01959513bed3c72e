"""Measure by simulation how often an audit's verdicts and intervals are wrong: python benchmarks/verdicts.py [REPEATS].

The populations are made up, so every true ECE is known exactly.
"""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

import pyomo_pcal as pcal
from pyomo_pcal.problem.norms import calibration_error
from pyomo_pcal.problem.types import Floats

TOLERANCE = 0.03
SCORES = np.linspace(0.105, 0.895, 80)
# norm, rows in each group, groups
VERDICTS = [(1, 2000, 1), (1, 20_000, 1), (1, 20_000, 5), (2, 20_000, 1), (np.inf, 20_000, 1), (np.inf, 200_000, 5)]
# The agent approves up to a score of 0.25. The two scores lie in one bin, on either side of that.
LENDER = {"agent_utility": [[1, -3], [0, 0]], "principal_utility": [1, 0]}
GAMED_SCORES = np.array([0.249, 0.251])
MAX_HARM = 4 * (TOLERANCE - 0.001)  # the true harm when the true ECE is the tolerance
QUESTIONS: dict[str, dict[str, Any]] = {
    "Tolerance": {"tolerance": TOLERANCE},
    "Tolerance, with utilities": {"tolerance": TOLERANCE, "utilities": LENDER},
    "Harm": {"max_harm": MAX_HARM, "utilities": LENDER, "baseline": "truth"},
    "Both": {"tolerance": TOLERANCE, "max_harm": MAX_HARM, "utilities": LENDER, "baseline": "truth"},
}
GAMED_ROWS = 20_000
# norm, rows, the mean score, and the outcome's probability as a multiple of the score
INTERVALS = [
    (1, 1000, 0.001, 1),
    (1, 1000, 0.005, 1),
    (1, 1000, 0.005, 3),
    (1, 100_000, 0.001, 3),
    (1, 2000, 0.5, 0.8),
    (2, 2000, 0.5, 0.8),
    (np.inf, 2000, 0.3, 0.8),
]


def draw(rng: np.random.Generator, rows: int, scores: Floats, thetas: Sequence[Floats]) -> dict[str, np.ndarray]:
    """So many rows for each group's thetas, counted by score. The scores are equally likely."""
    count = rng.multinomial(rows, np.full(len(scores), 1 / len(scores)), len(thetas)).ravel()
    outcome = rng.binomial(count, np.ravel(thetas)) / np.maximum(count, 1)
    group = np.arange(len(thetas)).repeat(len(scores))
    score, truth = np.tile(scores, len(thetas)), np.ravel(thetas)
    return {"score": score, "truth": truth, "outcome": outcome, "count": count, "group": group}


def verdict_row(rng: np.random.Generator, repeats: int, norm: float, rows: int, groups: int) -> str:
    def share(verdict: str, errors: Sequence[float]) -> str:
        """A group's scores are all too high by its error, which is thus its true ECE in every norm."""
        tables = (draw(rng, rows, SCORES, [SCORES - error for error in errors]) for _ in range(repeats))
        named = "group" if groups > 1 else None
        found = (
            pcal.audit(t, count="count", groups=named, norm=norm, tolerance=TOLERANCE, resamples=0, seed=rng)
            for t in tables
        )
        return f"{np.mean([result.verdict == verdict for result in found]):.1%}"

    others = [0.0] * (groups - 1)
    shares = [
        share("within", [TOLERANCE + 1e-9, *others]),
        share("over", [TOLERANCE] * groups),
        share("within", [0, *others]),
        share("over", [2 * TOLERANCE, *others]),
    ]
    return f"| {norm:g} | {groups} × {rows:,} | {' | '.join(shares)} |"


def gamed_row(rng: np.random.Generator, repeats: int, question: str, groups: int) -> str:
    def share(verdict: str, errors: Sequence[float]) -> str:
        """One score is too low by the group's error and the other too high, so their bin shows no error."""
        thetas = [GAMED_SCORES + np.array([error, -error]) for error in errors]
        tables = (draw(rng, GAMED_ROWS, GAMED_SCORES, thetas) for _ in range(repeats))
        named = "group" if groups > 1 else None
        found = (pcal.audit(t, count="count", groups=named, resamples=0, seed=rng, **asked) for t in tables)
        return f"{np.mean([result.verdict == verdict for result in found]):.1%}"

    asked, others = QUESTIONS[question], [0.0] * (groups - 1)
    shares = [
        # Without utilities, "within" speaks of a bin whose true ECE is 0, and cannot be false.
        share("within", [TOLERANCE + 1e-9, *others]) if "utilities" in asked else "–",
        share("over", [TOLERANCE] * groups),
        share("within", [0, *others]),
        share("over", [2 * TOLERANCE, *others]),
    ]
    return f"| {question} | {groups} × {GAMED_ROWS:,} | {' | '.join(shares)} |"


def interval_row(rng: np.random.Generator, repeats: int, norm: float, rows: int, rate: float, times: float) -> str:
    scores = 2 * rate * (np.arange(120) + 0.5) / 120
    _, bins, sizes = np.unique(np.floor(10 * scores), return_inverse=True, return_counts=True)
    truth = calibration_error(sizes.astype(float), np.bincount(bins, (times - 1) * scores) / sizes, norm)
    tables = (draw(rng, rows, scores, [times * scores]) for _ in range(repeats))
    low, high = np.array([pcal.audit(table, count="count", norm=norm, resamples=1).interval for table in tables]).T
    covered = np.mean((low <= truth) & (truth <= high))
    median = f"{np.median(low):.2g} to {np.median(high):.2g}"
    return f"| {norm:g} | {rows:,} | {rate:g} | {truth:.2g} | {covered:.1%} | {median} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repeats", type=int, nargs="?", default=1000)
    repeats, rng = parser.parse_args().repeats, np.random.default_rng(0)
    print("| Norm | Groups × rows | False `within` | False `over` | `within` at ECE 0 | `over` at ECE 0.06 |")
    print("|---" * 6 + "|")
    for case in VERDICTS:
        print(verdict_row(rng, repeats, *case), flush=True)
    print("\n| Asked | Groups × rows | False `within` | False `over` | `within` at ECE 0 | `over` at ECE 0.06 |")
    print("|---" * 6 + "|")
    for question in QUESTIONS:
        for groups in (1, 5):
            print(gamed_row(rng, repeats, question, groups), flush=True)
    print("\n| Norm | Rows | Mean score | True ECE | Covered | Median interval |\n" + "|---" * 6 + "|")
    for interval_case in INTERVALS:
        print(interval_row(rng, repeats, *interval_case), flush=True)


if __name__ == "__main__":
    main()
