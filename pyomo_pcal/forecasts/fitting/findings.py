"""The raw scores beside the fitted predictor, as plain values for the solution's details."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...errors import warn
from ...problem.kind_payoffs import KindFigures
from ...problem.types import Floats
from ..measuring.isotonic import tied_scores
from ..measuring.kinds import kinds_on_rows
from ..measuring.performance import Payoffs, Performance, auc, kept_skill
from ..measuring.totals import RowTotals, ratio
from ..sample.rows import RowSample
from ..sample.utilities import named_budgets
from .fixed_sequence import Bounds
from .held_out import HeldOut
from .solving import Candidate, Task

_MISSES = {
    ("verdict", "over"): "the cross-validated ECE is over budget for",
    ("harm_verdict", "over"): "the cross-validated harm is over the cap for",
    ("verdict", "too few rows"): "the rows are too few to tell whether the budget is kept for",
    ("harm_verdict", "too few rows"): "the rows are too few to tell whether the cap on harm is kept for",
}
_ROUND_OFF_IN_PAYOFFS = 1e-9  # as a share of their size
_ROUND_OFF_IN_SKILL = 1e-6


def findings(
    task: Task, chosen: Candidate, sample: RowSample, by_cell: RowTotals, held_out: HeldOut | None
) -> dict[str, Any]:
    """`sample` and `by_cell` hold the rows that `held_out` was measured on."""
    entries = _by_limit(task, chosen, by_cell, None if held_out is None else held_out.performances)
    if task.agent is not None:
        for entry, of_agent in zip(entries, _agent_by_limit(task, sample, held_out), strict=True):
            entry |= of_agent
    on_raw_scores = Performance.of_scores(sample, np.zeros(len(sample), dtype=int), task.game)
    raw, fitted = _raw_figures(task, sample, on_raw_scores, [entry["raw_ece"] for entry in entries]), None
    if held_out is not None:
        on_all_rows = held_out.performances[0]
        eces = [entry["ece"] for entry in entries]
        fitted = _figures(eces, held_out.payoffs, on_all_rows.brier(), on_all_rows.auc())
        fitted["harm"] = entries[0].get("harm")
        for side in (raw, fitted):
            side["skill"] = kept_skill(side["brier"], held_out.truthful_brier, by_cell.constant_brier())
        if task.limits.min_skill is not None:
            entries[0]["skill_verdict"] = _skill_verdict(fitted["skill"], task.limits.min_skill)
    return {
        "max_harm": task.limits.max_harm,
        "min_skill": task.limits.min_skill,
        "extended": bool(task.run.extensions),
        "raw": raw,
        "fitted": fitted,
        "overall": entries[0],
        "groups": entries[1:],
        "tried_signals": [] if held_out is None else _signals(task, held_out.performances[0]),
        "input_columns": sample.input_columns,
        **_by_kind(task, on_raw_scores, held_out),
    }


def _by_kind(task: Task, on_raw_scores: Performance, held_out: HeldOut | None) -> dict[str, Any]:
    if task.game.problem.audience is None:
        return {}
    kinds = kinds_on_rows(task.game, [] if held_out is None else held_out.as_heard, [on_raw_scores])
    return {"agents": {agent: asdict(kind) for agent, kind in kinds.items()}}


def kinds_found(found: Mapping[str, Any]) -> dict[str, KindFigures]:
    """Empty without an audience."""
    return {agent: KindFigures(**figures) for agent, figures in found.get("agents", {}).items()}


def limit_entries(found: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The findings by limit, as one list again."""
    return [found["overall"], *found["groups"]]


def promise_details(found: Mapping[str, Any], bounds: Bounds, confidence: float) -> dict[str, Any]:
    promised = [
        {"name": entry["name"], "rows": entry["rows"], "budget": entry["budget"], "bound": bound}
        for entry, bound in zip(limit_entries(found), bounds.ece, strict=True)
    ]
    if bounds.harm is not None:
        for entry, bound in zip(promised, bounds.harm, strict=True):
            entry |= {"max_harm": found["max_harm"], "harm_bound": bound}
    overall, *groups = promised
    del overall["name"]
    is_asked = {"min_skill": found["min_skill"] is not None, "extensions": found["extended"]}
    not_covered = [name for name in is_asked if is_asked[name]]
    return {"confidence": confidence, **overall, "groups": groups, "not_covered": not_covered}


def misses(found: Mapping[str, Any], is_promised: bool = False) -> list[str]:
    """A clause for each verdict other than "within", which names the limits that have it.

    Under a promise, the budgets and the cap have passed a stricter test, so only the floor can miss.
    """
    clauses = []
    skill_verdict = found["overall"].get("skill_verdict")
    if skill_verdict == "under":
        tried = "held-out" if is_promised else "cross-validated"
        clauses.append(f"the {tried} skill is under the floor of {found['min_skill']:g}")
    elif skill_verdict == "too few rows":
        clauses.append("these rows show no skill to keep, so the floor on skill cannot be checked")
    if is_promised:
        return clauses
    for (key, verdict), saying in _MISSES.items():
        names = [entry["name"] for entry in limit_entries(found) if entry.get(key) == verdict]
        if names:
            clauses.append(f"{saying} {named_budgets(names)}")
    return clauses


def warn_of_misses(found: Mapping[str, Any], is_promised: bool = False) -> None:
    if found["fitted"] is None:
        warn("the predictor was not cross-validated: the time or the rows ran out, or a fold was infeasible")
    for clause in misses(found, is_promised):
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
            "planned": chosen.allowance.budgets[at],
            "raw_ece": by_bin[at].ece(norm),
        }
        if held_out is not None:
            ece, noise = held_out[at].ece_by_signal(norm), held_out[at].noise(norm, totals.effective_rows[at])
            entry |= {"ece": ece, "noise": noise, "verdict": _verdict(ece, noise, limit.budget)}
        entries.append(entry)
    return entries


def _signals(task: Task, tried: Performance) -> list[dict[str, Any]]:
    masses = tried.totals.weight / tried.totals.weight.sum()
    signals = zip(tried.predictions, tried.actions, masses, tried.totals.mean_outcome, strict=True)
    return [
        {"prediction": prediction, "action": task.game.actions[action], "mass": mass, "frequency": frequency}
        for prediction, action, mass, frequency in signals
    ]


def _verdict(ece: float, noise: float, budget: float) -> str:
    # Where chance alone can put the ECE over the budget, only an excess of twice the noise counts as "over".
    if noise > budget and ece <= budget + 2 * noise:
        return "too few rows"
    return "over" if ece > budget else "within"


def _agent_by_limit(task: Task, sample: RowSample, held_out: HeldOut | None) -> list[dict[str, Any]]:
    raw, uninformed = (payoffs.tolist() for payoffs in _agent_baselines(task, sample))
    entries = [
        {"raw_agent_payoff": own, "uninformed_agent_payoff": least} for own, least in zip(raw, uninformed, strict=True)
    ]
    if held_out is None or held_out.agent_payoffs is None:
        return entries
    for at, (entry, payoff) in enumerate(zip(entries, held_out.agent_payoffs.tolist(), strict=True)):
        is_same = math.isclose(raw[at], payoff, rel_tol=_ROUND_OFF_IN_PAYOFFS)
        entry |= {"agent_payoff": payoff, "harm": 0.0 if is_same else raw[at] - payoff}
        if held_out.harm_errors is not None and task.limits.max_harm is not None:
            noise = 0.0 if is_same else held_out.harm_errors[at]
            entry |= {"harm_noise": noise, "harm_verdict": _harm_verdict(entry["harm"], noise, task.limits.max_harm)}
    return entries


def _agent_baselines(task: Task, sample: RowSample) -> tuple[Floats, Floats]:
    """By limit, the agent's payoff on the raw scores, and on taking the one action that is best for all the rows."""
    assert task.agent is not None
    shape = task.grid.shape[0], len(task.game.actions)
    pools = sample.groups[0].codes * shape[1] + task.game.responses(sample.score)
    by_action = RowTotals.of(sample, pools, math.prod(shape)).map(lambda sums: sums.reshape(shape))
    raw = task.agent.earnings(np.arange(shape[1]), by_action.weight, by_action.ones)
    weight, ones = by_action.weight.sum(axis=1, keepdims=True), by_action.ones.sum(axis=1, keepdims=True)
    uninformed = max((task.agent.earnings(np.array([action]), weight, ones) for action in range(shape[1])), key=np.sum)
    by_limit = task.limits.add_up(weight[:, 0])
    return ratio(task.limits.add_up(raw), by_limit), ratio(task.limits.add_up(uninformed), by_limit)


def _harm_verdict(harm: float, noise: float, cap: float) -> str:
    if harm > cap:
        return "over"
    return "too few rows" if harm + noise > cap else "within"


def _skill_verdict(skill: float | None, floor: float) -> str:
    if skill is None:
        return "too few rows"
    return "under" if skill < floor - _ROUND_OFF_IN_SKILL else "within"


def _raw_figures(task: Task, sample: RowSample, on_raw_scores: Performance, eces: Sequence[float]) -> dict[str, Any]:
    payoffs = on_raw_scores.payoffs(task.game)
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
