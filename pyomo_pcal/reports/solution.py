"""A solution as a short report for people."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..problem.constraints.error_budget import BUDGET_SLACK
from ..problem.instance import Instance
from ..problem.numbers import short
from ..problem.solution import Solution
from ..problem.spaces.line import Line
from ..theory.structure import CONFIDENCE, confidence
from .audience import kinds_of, kinds_section, responses_section
from .safeguards import agent_rows, best_attainable, price_rows, skill_rows
from .structure import structure_sections
from .text import Cells, Section, counted, name, norm_name, render, rounded, tidy

_MOST_SIGNALS = 25
_MOST_EVENTS = 8
_OUTCOMES_IN_A_ROW = 6
_LABELS = {"group_cost": "Cost of the groups' budgets", "determinism_cost": "Price of determinism"}


def heading(path: str, instance: Instance) -> str:
    counts = {"event": instance.events, "action": instance.actions, "group": instance.groups}
    others = {"outcome": instance.outcomes, "agent": instance.agents, "allowed prediction": instance.predictions}
    return _heading(path, counts | others, instance)


def _heading(path: str, parts: Mapping[str, Any], limits: Instance | Solution) -> str:
    sizes = [counted(len(part), noun) for noun, part in parts.items() if part is not None and len(part)]
    return f"{path}: {', '.join(sizes)}, {norm_name(limits.norm)} ECE at most {short(limits.budget)}"


def _heading_without_instance(path: str, solution: Solution) -> str:
    stretches = solution.stretches
    parts = {"event": solution.events, "action": stretches.actions if stretches else solution.action_names}
    others = {"group": solution.details.get("groups"), "outcome": solution.outcomes}
    return _heading(path, parts | others | {"agent": stretches.agents if stretches else None}, solution)


def report(path: str, instance: Instance | None, solution: Solution, baselines: Mapping[str, float]) -> list[Section]:
    """Without the instance, it has what the solution alone can tell."""
    status = f"{solution.status.replace('_', ' ')} ({solution.method}, solved by {name(solution.solver)})"
    title = _heading_without_instance(path, solution) if instance is None else heading(path, instance)
    return [Section(title, [status]), *solution_sections(instance, solution, baselines)]


def unless_damaged(sections_of: Callable[[Solution], Iterable[Section]], solution: Solution) -> list[Section]:
    """A loaded solution's `details` are whatever its file held. If they make no sense, they are left out."""
    try:
        return list(sections_of(solution))
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        note = Section(sentences=["Its details are left out: they are damaged, or from another version."])
        return [*sections_of(replace(solution, details={})), note]


def body(instance: Instance, solution: Solution, baselines: Mapping[str, float]) -> str:
    return render(solution_sections(instance, solution, baselines))


def why_none(solution: Solution) -> str:
    """Why there is no predictor; empty if there is one."""
    if solution.status == "infeasible":
        return "No predictor meets all the constraints."
    return "" if solution.found else "Time ran out before a feasible predictor was found."


def solution_sections(
    instance: Instance | None, solution: Solution, baselines: Mapping[str, float]
) -> Iterator[Section]:
    if reason := why_none(solution):
        yield Section(sentences=[reason, *best_attainable(solution)])
    else:
        yield Section(rows=_figures(instance, solution, baselines))
        if groups := solution.details.get("groups"):
            yield _groups(groups)
        if solution.stretches and solution.agent_payoffs:
            yield kinds_section(kinds_of(instance, solution))
        yield _signals(solution)
        if solution.stretches:
            yield responses_section(instance, solution, _shown(solution))
        yield from _distributions(solution)
        yield _senders(solution)
        if structure := solution.details.get("structure"):
            yield from structure_sections(structure)
        yield Section(sentences=_threshold_note(instance, solution))


def _baseline_rows(solution: Solution, baselines: Mapping[str, float]) -> list[Cells]:
    """A baseline above the proven bound would look like a contradiction, unless it says that it breaks the rules."""
    note = "(ignoring the other constraints)"
    is_bounded = solution.objective is None
    return [
        (f"  {label}", rounded(earned), note if is_bounded and _is_above(earned, solution.upper_bound) else "")
        for label, earned in baselines.items()
    ]


def _is_above(figure: float, bound: float) -> bool:
    """By enough to show when both are printed."""
    return figure > bound and short(tidy(figure)) != short(tidy(bound))


def _figures(instance: Instance | None, solution: Solution, baselines: Mapping[str, float]) -> list[Cells]:
    payoff, bound = rounded(solution.payoff), short(rounded(solution.upper_bound))
    proof = f"(proven bound {bound}, gap {solution.gap:.1g})"
    if solution.gap <= 1e-12 * abs(solution.upper_bound) < np.inf:
        proof = f"(proven bound {bound})"
    if np.isinf(solution.upper_bound):
        proof = ""
    rows: list[Cells]
    if solution.objective is None:
        rows = [("Principal's payoff", payoff, proof)]
    else:
        rows = [("Objective, as maximised", rounded(solution.objective), proof), ("Principal's payoff", payoff, "")]
    rows += _baseline_rows(solution, baselines)
    rows += agent_rows(instance, solution, solution.max_harm)
    rows += skill_rows(solution.skill, solution.min_skill)
    rows.append(("ECE used", tidy_error(solution.ece, solution.budget), f"(of {short(solution.budget)})"))
    if (price := _budget_price(solution)) is not None:
        rows.append(("Price of the budget", rounded(price), "(payoff per unit of ECE)"))
    rows += price_rows(solution)
    for key, figure in solution.details.items():
        if isinstance(figure, int | float | str):
            label = _LABELS.get(key, name(key).replace("_", " ").capitalize())
            rows.append((label, tidy(float(figure)) if key in _LABELS else figure))
    return rows


def tidy_error(ece: float, budget: float) -> float:
    """An ECE within the round-off that a budget allows is shown as 0, unless the budget is nearly as small."""
    is_tiny_budget = 0 < budget < 100 * BUDGET_SLACK
    return 0.0 if ece <= BUDGET_SLACK and not is_tiny_budget else tidy(ece)


def _budget_price(solution: Solution) -> float | None:
    if solution.certificate is not None:
        return solution.certificate.budget_price
    certificate = solution.details.get("safeguard_certificate")
    return None if certificate is None else tidy(certificate["prices"][0])


def _groups(groups: list[Mapping[str, Any]]) -> Section:
    header = ["group", "ECE", "budget", "price", ""]
    if all(group.get("harm") is None for group in groups):
        return Section(header=header, rows=list(map(_group_row, groups)))
    rows: list[Cells] = [(*_group_row(group), *_group_payoffs(group)) for group in groups]
    return Section(header=[*header, "agent's payoff", "if truthful", "harm"], rows=rows)


def _group_payoffs(group: Mapping[str, Any]) -> Cells:
    if group["harm"] is None:  # The group never occurs.
        return None, None, None
    truthful, harm = float(group["truthful_agent_payoff"]), float(group["harm"])
    return tidy(truthful - harm), tidy(truthful), tidy(harm)


def _group_row(group: Mapping[str, Any]) -> Cells:
    price = group.get("price")  # Older solutions have none.
    binds = "binds" if group["binds"] else ""
    ece = tidy_error(group["ece"], group["budget"])
    return name(group["name"]), ece, group["budget"], None if price is None else tidy(price), binds


def _shown(solution: Solution) -> list[int]:
    """The signals to list: all, or the heaviest."""
    return sorted(np.argsort(-solution.masses, kind="stable")[:_MOST_SIGNALS].tolist())


def _signals(solution: Solution) -> Section:
    predictions, means, masses = solution.predictions, solution.true_means, solution.masses
    actions, shown = solution.actions, _shown(solution)
    hidden = len(actions) - len(shown)
    notes = [f"... and {hidden:,} lighter signals; --json lists all"] if hidden else []
    if solution.outcomes:
        gaps = (np.abs(predictions - means).sum(axis=1) / 2).round(9)
        rows: list[Cells] = [(s, name(actions[s]), rounded(masses.item(s)), gaps.item(s)) for s in shown]
        return Section(header=("signal", "action", "mass", "distance from the truth"), rows=rows, notes=notes)
    signs = confidence(solution)
    rows = [
        (s, predictions.item(s), means.item(s), name(actions[s]), rounded(masses.item(s)), CONFIDENCE[int(signs[s])])
        for s in shown
    ]
    action = "stretch" if solution.stretches else "action"
    return Section(header=("signal", "prediction", "true mean", action, "mass", ""), rows=rows, notes=notes)


def _distributions(solution: Solution) -> Iterator[Section]:
    """With named outcomes, each signal's prediction above its true mean."""
    outcomes = solution.outcomes or ()
    for start in range(0, len(outcomes), _OUTCOMES_IN_A_ROW):
        part, rows = slice(start, start + _OUTCOMES_IN_A_ROW), list[Cells]()
        for signal in _shown(solution):
            rows.append((signal, "prediction", *map(tidy, solution.predictions[signal, part].tolist())))
            rows.append((None, "true mean", *map(tidy, solution.true_means[signal, part].tolist())))
        yield Section(header=("signal", "", *map(name, outcomes[part])), rows=rows)


def _senders(solution: Solution) -> Section:
    predictor, rows = solution.predictor, []
    for signal in _shown(solution):
        entries = np.flatnonzero(predictor.signal == signal)
        # The events that are split are the few that a reader could not guess, so they are never cut.
        listed = np.sort(entries[np.argsort(predictor.probability[entries] == 1, kind="stable")[:_MOST_EVENTS]])
        senders = zip(predictor.event[listed].tolist(), predictor.probability[listed].tolist(), strict=True)
        parts = [name(solution.events[event]) + _how_often(chance) for event, chance in senders]
        more = f" and {len(entries) - len(listed):,} more" if len(entries) > len(listed) else ""
        rows.append((signal, ", ".join(parts) + more))
    return Section(header=("signal", "is sent by"), rows=rows)


def _how_often(chance: float) -> str:
    if chance == 1:
        return ""
    return " (nearly always)" if chance >= 0.9995 else f" ({100 * chance:.3g}% of the time)"


def _threshold_note(instance: Instance | None, solution: Solution) -> list[str]:
    intervals = solution.intervals if instance is None else instance.intervals
    if intervals is None or not len(intervals.usable):
        return []
    if solution.outcomes:
        responses = sum(intervals.contains(action, solution.predictions, 1e-7) for action in intervals.usable)
        tied = [f"signal {signal}" for signal in np.flatnonzero(responses > 1)]
    else:
        predictions, ends = np.unique(solution.predictions), intervals.ends
        is_at_end = np.abs(ends[Line(intervals).closest(ends, predictions)] - predictions) <= 1e-9
        tied = [
            short(prediction)
            for prediction in predictions[is_at_end].tolist()
            if intervals.contains(intervals.usable, prediction, 1e-9).sum() > 1
        ]
    if not tied or solution.margin:
        return []
    listed = ", ".join(tied[:_MOST_EVENTS]) + (", ..." if len(tied) > _MOST_EVENTS else "")
    tie = "the agent is indifferent, and is assumed to side with the principal"
    if solution.stretches:
        tie = "some kind is indifferent. All are assumed to act as just below it, or all as just above, as planned"
    return [
        f"On a threshold: at {listed} {tie}.",
        "Use --margin 1e-6 to make the agent strictly prefer each planned action.",
    ]
