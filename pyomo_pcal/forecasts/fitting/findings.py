"""The raw scores beside the fitted predictor, as plain values for the solution's details."""

from typing import Any

import numpy as np

from ...errors import warn
from ...problem.types import Floats
from ..measuring.isotonic import tied_scores
from ..measuring.performance import payoffs_of, payoffs_today
from ..sample.rows import Sample
from ..sample.utilities import named_budgets
from .grid import Tally, ratio
from .solving import Plan, Task
from .trial import Trial, errors

VERDICTS = {
    "over": "the cross-validated ECE is over budget for",
    "too few rows": "the rows are too few to tell whether the budget is kept for",
}


def findings(task: Task, plan: Plan, sample: Sample, tally: Tally, trial: Trial | None) -> dict[str, Any]:
    """`sample` and `tally` hold the rows that the trial was on."""
    grid, norm = task.grid, task.game.norm
    weight, score, ones = (grid.by_group(sums.sum(axis=1)) for sums in (tally.weight, tally.score, tally.ones))
    columns: dict[str, Any] = {
        "name": [None, *grid.group_names],
        "rows": grid.by_group(tally.rows.sum(axis=(1, 2))).astype(int),
        "budget": task.budgets,
        "planned": plan.budgets,
        "raw_ece": errors(weight, ratio(score - ones, weight), norm),
    }
    today = payoffs_today(sample, np.zeros(len(sample), dtype=int), task.game)
    brier, square = (
        float(np.average(each**2, weights=sample.weight)) for each in (sample.score - sample.outcome, sample.outcome)
    )
    raw = _figures(columns["raw_ece"], today.payoff, today.agent_payoff, brier, auc(*tied_scores(sample)[1:]))
    fitted = None
    if trial is not None:
        ece, noise = trial.ece(norm), _noise(trial, grid.effective_rows(tally), norm)
        is_unclear = (noise > task.budgets) & (ece <= task.budgets + 2 * noise)
        verdict = np.select([is_unclear, ece > task.budgets], ["too few rows", "over"], "within")
        columns |= {"ece": ece, "noise": noise, "verdict": verdict.tolist()}
        fitted = _fitted_figures(task, trial, ece, square)
    overall, *groups = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return {"raw": raw, "fitted": fitted, "overall": overall, "groups": groups, "input_columns": sample.input_columns}


def warn_of_misses(found: dict[str, Any]) -> None:
    if found["fitted"] is None:
        warn("the predictor was not cross-validated: the time or the rows ran out, or a fold was infeasible")
    for verdict, saying in VERDICTS.items():
        names = [entry["name"] for entry in (found["overall"], *found["groups"]) if entry.get("verdict") == verdict]
        if names:
            warn(f"{saying} {named_budgets(names)}")


def auc(weight: Floats, ones: Floats) -> float | None:
    """The chance that a 1 outranks a 0, with ties counting half, from pools in ascending order."""
    zeros = weight - ones
    pairs = float(ones.sum() * zeros.sum())
    return float(ones @ (np.cumsum(zeros) - zeros / 2)) / pairs if pairs > 0 else None


def _noise(trial: Trial, rows: Floats, norm: float) -> Floats:
    """The ECE if every signal were off by its standard error."""
    mass = ratio(trial.sums.weight, trial.sums.weight.sum(axis=1, keepdims=True))
    variance = ratio(trial.predictions * (1 - trial.predictions), mass * rows[:, None])
    return errors(mass, np.minimum(np.sqrt(variance), 1), norm)


def _fitted_figures(task: Task, trial: Trial, ece: Floats, square: float) -> dict[str, Any]:
    """`square` is the mean squared outcome."""
    sent = trial.sums.weight[0] > 0
    sums, said, actions = Tally(*(each[0, sent] for each in trial.sums)), trial.predictions[sent], trial.actions[sent]
    on_zero, on_one = task.game.utility[:, actions]
    payoff = ((sums.stake - sums.stake_on_ones) @ on_zero + sums.stake_on_ones @ on_one) / sums.weight.sum()
    agent = payoffs_of(task.game, actions, sums.weight, np.minimum(sums.ones / sums.weight, 1)).agent_payoff
    brier = (sums.weight @ said**2 - 2 * sums.ones @ said) / sums.weight.sum() + square
    rank = np.unique(said, return_inverse=True)[1]
    return _figures(
        ece, payoff, agent, brier, auc(*(np.bincount(rank, each).astype(float) for each in (sums.weight, sums.ones)))
    )


def _figures(ece: Floats, payoff: float, agent: float | None, brier: float, area: float | None) -> dict[str, Any]:
    worst = max(ece[1:], default=None)
    return {
        "ece": ece[0],
        "worst_group_ece": worst,
        "payoff": payoff,
        "agent_payoff": agent,
        "brier": brier,
        "auc": area,
    }
