"""A verdict as a report, and as a record for JSON."""

import math

from ..dispatch.verify import Verdict
from ..problem.compiling import compiled
from ..problem.instance import Instance
from ..problem.kind_payoffs import against_the_truth
from ..problem.numbers import short
from ..problem.signal_figures import truthful_agent_payoff
from .audience import kinds_section
from .safeguards import agent_rows, skill_rows
from .solution import heading, tidy_error
from .text import Cells, Section, name, rounded, tidy

_KEYS = (
    *("verified", "feasible", "violations", "false_claims", "payoff", "objective", "upper_bound", "gap", "tolerance"),
    *("proof", "ece", "group_ece", "agent_payoff", "harm", "group_harm", "skill", "notes"),
)


def verdict_record(verdict: Verdict) -> dict[str, object]:
    record = {key: getattr(verdict, key) for key in _KEYS}
    if verdict.agent_payoffs:
        record["agent_payoffs"] = {str(agent): payoff for agent, payoff in verdict.agent_payoffs.items()}
    return record


def verdict_sections(instance_path: str, solution_path: str, instance: Instance, verdict: Verdict) -> list[Section]:
    reasons = [*verdict.violations, *verdict.false_claims, *(f"note: {note}" for note in verdict.notes)]
    opening = Section(heading(instance_path, instance), [f"{solution_path}: {_headline(verdict)}"], notes=reasons)
    if math.isnan(verdict.payoff):
        return [opening]
    payoffs = verdict.agent_payoffs
    kinds = [kinds_section(against_the_truth(compiled(instance), payoffs))] if payoffs else []
    return [opening, Section(rows=_figures(instance, verdict)), *kinds]


def _headline(verdict: Verdict) -> str:
    if verdict.verified:
        return "verified: feasible and optimal"
    if not verdict.feasible:
        return "not verified: not feasible"
    if math.isinf(verdict.gap):
        return "not verified: feasible, but there is no bound on the optimum"
    if verdict.gap > verdict.tolerance:
        return f"not verified: feasible, but up to {verdict.gap:.6g} short of the optimum"
    return "not verified: feasible and optimal, but a stated figure is wrong"


def _figures(instance: Instance, verdict: Verdict) -> list[Cells]:
    rows: list[Cells] = [("Principal's payoff", rounded(verdict.payoff))]
    if verdict.objective is not None:
        rows.append(("Objective, as maximised", rounded(verdict.objective)))
    if verdict.proof:
        source = "its own certificate" if verdict.proof == "certificate" else "a fresh solve"
        rows.append(("Proven bound", rounded(verdict.upper_bound), f"(from {source})"))
    rows += agent_rows(instance, verdict, instance.max_harm)
    rows += _harm_by_group(instance, verdict)
    rows += skill_rows(verdict.skill, instance.min_skill)
    rows.append(("ECE", tidy_error(verdict.ece, instance.budget), f"(of {short(instance.budget)})"))
    for group, error in zip(instance.groups, verdict.group_ece.values(), strict=True):
        rows.append((f"  in {name(group.name)}", tidy_error(error, group.budget), f"(of {short(group.budget)})"))
    return rows


def _harm_by_group(instance: Instance, verdict: Verdict) -> list[Cells]:
    problem, rows = compiled(instance), list[Cells]()
    for group, harm in zip(instance.groups, (verdict.group_harm or {}).values(), strict=False):
        truthful = truthful_agent_payoff(problem, group.members)
        if harm is not None and truthful is not None:
            payoffs = f"(gets {short(tidy(truthful - harm))}; {short(tidy(truthful))} with truthful forecasts)"
            rows.append((f"    in {name(group.name)}", tidy(harm), payoffs))
    return rows
