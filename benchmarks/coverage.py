"""Measure by simulation how often budgets, safeguards and promises hold on new rows.

The population is made up, so every true ECE, harm and skill is known exactly.
"""

import argparse
import warnings
from collections.abc import Callable
from contextlib import suppress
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
# cap on harm, floor on skill, rows, group columns; all at norm 1
GUARDED_CASES = [
    (0.2, None, 20_000, 0),
    (0.02, None, 100_000, 0),
    (None, 0.97, 20_000, 0),
    (0.2, None, 50_000, 2),
]
GUARDED_BUDGET = 0.05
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


def true_figures(solution: pcal.Solution, truth: dict[str, Any]) -> tuple[float, float, float, float]:
    """The largest ECE and the largest harm, overall or in a group; the skill; and the payoff."""
    true: Any = pcal.evaluate(solution, truth, weight="mass", utilities=UTILITIES)
    pairs = [(true.today, true.payoffs), *zip(true.group_today.values(), true.group_payoffs.values(), strict=True)]
    harm = max(raw.agent_payoff - ours.agent_payoff for raw, ours in pairs)
    # The population's outcomes are its thetas, so its Brier score is the mean of (prediction − theta)².
    skill = 1 - true.brier / float(np.cov(truth["outcome"], aweights=truth["mass"], ddof=0))
    return max([true.ece, *true.group_ece.values()]), harm, skill, true.payoffs.payoff


def simulate(rng: np.random.Generator, repeats: int, route: str, rows: int, columns: int, **limits: Any) -> Any:
    """Each of `true_figures`, for the tables that got a predictor."""
    groups = list(GROUPS)[:columns]
    truth, results = population(groups), []
    keywords = {"utilities": UTILITIES, "groups": groups, **limits}
    if groups:
        keywords["bins"] = "quantile:10"  # The default takes three times as long.
    for _ in range(repeats):
        count = rng.multinomial(rows, truth["mass"])
        table = truth | {"count": count, "outcome": rng.binomial(count, truth["outcome"]) / np.maximum(count, 1)}
        with suppress(pcal.InputError):
            results.append(true_figures(ROUTES[route](table, count="count", **keywords), truth))
    return np.reshape(results, (-1, 4)).T


def share(tables: Any, repeats: int) -> str:
    return f"{tables / repeats:.0%}"


def mean(figures: Any) -> str:
    return f"{figures.mean():.3f}" if len(figures) else ""


def print_budgets(options: argparse.Namespace) -> None:
    print("| Norm | Budget | Rows | Group columns | Issued | Broken | Payoff | At 0.95: issued | Broken | Payoff |")
    print("|---" * 10 + "|")
    for at, (norm, budget, rows, columns) in enumerate(CASES):
        repeats, rng = options.grouped if columns else options.repeats, np.random.default_rng([options.seed, at])
        cells = [f"{norm:g}", f"{budget:g}", f"{rows:,}", str(columns)]
        for confidence in (None, 0.95):
            limits = {"norm": norm, "budget": budget, "confidence": confidence}
            ece, _, _, payoff = simulate(rng, repeats, options.route, rows, columns, **limits)
            cells += [share(len(ece), repeats), share(np.sum(ece > budget), repeats), mean(payoff)]
        print("|", " | ".join(cells), "|", flush=True)


def print_safeguards(options: argparse.Namespace) -> None:
    """Only for `fit`, since `build` measures harm against the truth."""
    print("| Cap | Floor | Rows | Group columns | Confidence | Issued | Budget broken | Cap broken | Skill | Payoff |")
    print("|---" * 10 + "|")
    for at, (cap, floor, rows, columns) in enumerate(GUARDED_CASES, start=len(CASES)):
        repeats, rng = options.grouped if columns else options.repeats, np.random.default_rng([options.seed, at])
        for confidence in (None, 0.95):
            limits = {"budget": GUARDED_BUDGET, "max_harm": cap, "min_skill": floor, "confidence": confidence}
            ece, harm, skill, payoff = simulate(rng, repeats, "fit", rows, columns, **limits)
            cells = [str(cap or ""), str(floor or ""), f"{rows:,}", str(columns), str(confidence or "")]
            cells += [share(len(ece), repeats), share(np.sum(ece > GUARDED_BUDGET), repeats)]
            cells += ["" if cap is None else share(np.sum(harm > cap), repeats), mean(skill), mean(payoff)]
            print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repeats", type=int, nargs="?", default=100)
    parser.add_argument("--grouped", type=int, default=20, help="repeats with groups, which take longer")
    parser.add_argument("--route", choices=ROUTES, default="fit")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=["budgets", "safeguards"], help="print one of the two tables")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pcal.PcalWarning)
    if options.only != "safeguards":
        print_budgets(options)
    if options.only != "budgets" and options.route == "fit":
        print_safeguards(options)


if __name__ == "__main__":
    main()
