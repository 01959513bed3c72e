"""The raw scores beside the fitted predictor, as plain values for the solution's details."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import warn
from ...problem.types import Floats
from ..measuring.isotonic import tied_scores
from ..measuring.performance import Payoffs, Performance, auc
from ..measuring.totals import RowTotals
from ..sample.rows import RowSample
from ..sample.utilities import named_budgets
from .solving import Candidate, Task

_MISSES = {
    "over": "the cross-validated ECE is over budget for",
    "too few rows": "the rows are too few to tell whether the budget is kept for",
}


def findings(
    task: Task, chosen: Candidate, sample: RowSample, by_cell: RowTotals, held_out: Sequence[Performance] | None
) -> dict[str, Any]:
    """`held_out` is by limit. `sample` and `by_cell` hold the rows that it was measured on."""
    entries = _by_limit(task, chosen, by_cell, held_out)
    fitted = None
    if held_out is not None:
        on_all_rows = held_out[0]
        eces = [entry["ece"] for entry in entries]
        fitted = _figures(eces, on_all_rows.payoffs(task.game), on_all_rows.brier(), on_all_rows.auc())
    return {
        "raw": _raw_figures(task, sample, [entry["raw_ece"] for entry in entries]),
        "fitted": fitted,
        "overall": entries[0],
        "groups": entries[1:],
        "input_columns": sample.input_columns,
    }


def limit_entries(found: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The findings by limit, as one list again."""
    return [found["overall"], *found["groups"]]


def promise_details(found: Mapping[str, Any], bounds: Floats, confidence: float) -> dict[str, Any]:
    """`bounds` are on the true ECE, by limit."""
    overall, *groups = (
        {"name": entry["name"], "rows": entry["rows"], "budget": entry["budget"], "bound": bound}
        for entry, bound in zip(limit_entries(found), bounds, strict=True)
    )
    del overall["name"]
    return {"confidence": confidence, **overall, "groups": groups}


def misses(found: Mapping[str, Any]) -> list[str]:
    """A clause for each verdict other than "within", which names the limits that have it."""
    clauses = []
    for verdict, saying in _MISSES.items():
        names = [entry["name"] for entry in limit_entries(found) if entry.get("verdict") == verdict]
        if names:
            clauses.append(f"{saying} {named_budgets(names)}")
    return clauses


def warn_of_misses(found: Mapping[str, Any]) -> None:
    if found["fitted"] is None:
        warn("the predictor was not cross-validated: the time or the rows ran out, or a fold was infeasible")
    for clause in misses(found):
        warn(clause)


def _by_limit(
    task: Task, chosen: Candidate, by_cell: RowTotals, held_out: Sequence[Performance] | None
) -> list[dict[str, Any]]:
    norm = task.game.norm
    totals = task.limits.totals(by_cell)
    by_bin = by_cell.map(lambda sums: task.limits.add_up(sums.sum(axis=1)))
    entries = []
    for at, limit in enumerate(task.limits):
        entry = {
            "name": limit.group,
            "rows": int(totals.rows[at]),
            "budget": limit.budget,
            "planned": chosen.budgets[at],
            "raw_ece": by_bin[at].ece(norm),
        }
        if held_out is not None:
            ece, noise = held_out[at].ece_by_signal(norm), held_out[at].noise(norm, totals.effective_rows[at])
            entry |= {"ece": ece, "noise": noise, "verdict": _verdict(ece, noise, limit.budget)}
        entries.append(entry)
    return entries


def _verdict(ece: float, noise: float, budget: float) -> str:
    # Where chance alone can put the ECE over the budget, only an excess of twice the noise counts as "over".
    if noise > budget and ece <= budget + 2 * noise:
        return "too few rows"
    return "over" if ece > budget else "within"


def _raw_figures(task: Task, sample: RowSample, eces: Sequence[float]) -> dict[str, Any]:
    one_pool = np.zeros(len(sample), dtype=int)
    payoffs = Performance.of_scores(sample, one_pool, task.game).payoffs(task.game)
    brier = float(np.average((sample.score - sample.outcome) ** 2, weights=sample.weight))
    _, weight, ones = tied_scores(sample)
    return _figures(eces, payoffs, brier, auc(weight, ones))


def _figures(eces: Sequence[float], payoffs: Payoffs, brier: float, area: float | None) -> dict[str, Any]:
    """`eces` are by limit."""
    return {
        "ece": eces[0],
        "worst_group_ece": max(eces[1:], default=None),
        "payoff": payoffs.payoff,
        "agent_payoff": payoffs.agent_payoff,
        "brier": brier,
        "auc": area,
    }
