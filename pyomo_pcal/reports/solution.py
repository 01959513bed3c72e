"""A solution as a short report for people."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import printable
from ..problem.instance import Instance
from ..problem.numbers import short
from ..problem.solution import Solution
from ..theory.structure import CONFIDENCE, confidence
from .text import name, norm_name, table, tidy

_MOST_SIGNALS = 25
_MOST_EVENTS = 8
_LABELS = {
    "group_cost": "Cost of the groups' budgets",
    "determinism_cost": "Price of determinism",
}


def heading(path: str, instance: Instance) -> str:
    counts = [(len(instance.events), "event"), (len(instance.actions), "action"), (len(instance.groups), "group")]
    sizes = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for count, noun in counts if count)
    return f"{printable(path)}: {sizes}, {norm_name(instance.norm)} ECE at most {short(instance.budget)}"


def report(path: str, instance: Instance, solution: Solution, baselines: Mapping[str, float]) -> str:
    status = f"{solution.status.replace('_', ' ')} ({solution.method}, solved by {name(solution.solver)})"
    return f"{heading(path, instance)}\n{status}\n\n{body(instance, solution, baselines)}"


def body(instance: Instance, solution: Solution, baselines: Mapping[str, float]) -> str:
    if solution.status == "infeasible":
        return "No predictor meets all the constraints."
    if not solution.found:
        return "Time ran out before a feasible predictor was found."
    sections = [table(_figures(solution, baselines)), _signals(solution), _senders(instance, solution)]
    if groups := solution.details.get("groups"):
        sections.insert(1, _groups(groups))
    if structure := solution.details.get("structure"):
        from .structure import structure_text

        sections.append(structure_text(structure))
    return "\n\n".join([*sections, *_threshold_note(instance, solution)])


def _groups(groups: list[dict[str, Any]]) -> str:
    rows = [(name(g["name"]), tidy(g["ece"]), g["budget"], "binds" if g["binds"] else "") for g in groups]
    return table([("group", "ECE", "budget", ""), *rows])


def _figures(solution: Solution, baselines: Mapping[str, float]) -> list[tuple[Any, ...]]:
    proof = f"(proven bound {short(solution.upper_bound)}, gap {solution.gap:.1g})"
    if solution.gap <= 1e-12 * abs(solution.upper_bound) < np.inf:
        proof = f"(proven bound {short(solution.upper_bound)})"
    if np.isinf(solution.upper_bound):
        proof = ""
    rows: list[tuple[Any, ...]] = [("Principal's payoff", solution.payoff, proof * (solution.objective is None))]
    if solution.objective is not None:
        rows.insert(0, ("Objective, as maximised", solution.objective, proof))
    rows += [(f"  {label}", earned) for label, earned in baselines.items()]
    if solution.agent_payoff is not None:
        rows.append(("Agent's payoff", tidy(solution.agent_payoff)))
    rows.append(("ECE used", tidy(solution.ece), f"(of {short(solution.budget)})"))
    if solution.certificate is not None:
        rows.append(("Price of the budget", solution.certificate.budget_price, "(payoff per unit of ECE)"))
    for key, figure in solution.details.items():
        if isinstance(figure, int | float | str):
            shown: Any = figure
            rows.append(
                (_LABELS.get(key, name(key).replace("_", " ").capitalize()), tidy(shown) if key in _LABELS else shown)
            )
    return rows


def _shown(solution: Solution) -> Any:
    """The signals to list: all, or the heaviest."""
    return np.sort(np.argsort(-solution.masses, kind="stable")[:_MOST_SIGNALS])


def _signals(solution: Solution) -> str:
    rows: list[tuple[Any, ...]] = [("signal", "prediction", "true mean", "action", "mass", "")]
    actions, signs = solution.actions, confidence(solution)
    for signal in _shown(solution).tolist():
        prediction, mean = solution.predictions.item(signal), solution.true_means.item(signal)
        verdict = CONFIDENCE[int(signs[signal])]
        rows.append((signal, prediction, mean, name(actions[signal]), solution.masses.item(signal), verdict))
    hidden = len(actions) - _MOST_SIGNALS
    return table(rows) + (f"\n  ... and {hidden:,} lighter signals; --json lists all" if hidden > 0 else "")


def _senders(instance: Instance, solution: Solution) -> str:
    predictor = solution.predictor
    rows: list[tuple[Any, ...]] = [("signal", "is sent by")]
    for signal in _shown(solution).tolist():
        entries = np.flatnonzero(predictor.signal == signal)
        # The events that are split are the few that a reader could not guess, so they are never cut.
        listed = np.sort(entries[np.argsort(predictor.probability[entries] == 1, kind="stable")[:_MOST_EVENTS]])
        parts = [
            name(instance.events[event]) + ("" if chance == 1 else f" ({_percent(chance)})")
            for event, chance in zip(
                predictor.event[listed].tolist(), predictor.probability[listed].tolist(), strict=True
            )
        ]
        more = f" and {len(entries) - len(listed):,} more" if len(entries) > len(listed) else ""
        rows.append((signal, ", ".join(parts) + more))
    return table(rows)


def _percent(chance: float) -> str:
    return "nearly always" if chance >= 0.9995 else f"{100 * chance:.3g}% of the time"


def _threshold_note(instance: Instance, solution: Solution) -> list[str]:
    intervals = instance.intervals
    tied = [
        prediction
        for prediction in np.unique(solution.predictions).tolist()
        if intervals.contains(intervals.usable, prediction, 1e-9).sum() > 1
        and np.abs(intervals.ends - prediction).min() <= 1e-9
    ]
    if not tied or solution.margin:
        return []
    listed = ", ".join(map(short, tied[:_MOST_EVENTS])) + (", ..." if len(tied) > _MOST_EVENTS else "")
    return [
        f"On a threshold: at {listed} the agent is indifferent, and is assumed to side with the principal.\n"
        "Use --margin 1e-6 to make him strictly prefer each planned action."
    ]
