"""`pyomo-pcal verify`"""

import argparse
import math
from typing import TYPE_CHECKING, Any

from ..errors import InputError, SolveError, printable
from . import options

if TYPE_CHECKING:
    from ..dispatch.verify import Verdict
    from ..problem.instance import Instance

_KEYS = (
    *("verified", "feasible", "violations", "false_claims", "payoff", "objective", "upper_bound", "gap", "tolerance"),
    *("proof", "ece", "group_ece", "agent_payoff", "notes"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the instance, as .dat or .npz")
    parser.add_argument("solution", metavar="SOLUTION", help="a saved solution or a hand-written predictor")
    parser.add_argument("--json", action="store_true", help="print the verdict as JSON")
    options.add_problem_arguments(parser)
    options.add_solver_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..dispatch.verify import verify
    from ..files.json_values import dumps

    instance, _ = options.read_instance(arguments.file, arguments)
    with options.progress_line() as progress:
        verdict = verify(instance, arguments.solution, progress=progress, **options.solve_keywords(arguments))
    if arguments.json:
        print(dumps({key: getattr(verdict, key) for key in _KEYS}))
    else:
        print(*_sections(arguments, instance, verdict), *_explanation(arguments, instance, verdict), sep="\n\n")
    return int(not verdict.verified)


def _explanation(arguments: argparse.Namespace, instance: "Instance", verdict: "Verdict") -> list[str]:
    """The paper's optimality test, where it applies. The verdict does not depend on it."""
    from ..reports.structure import optimality_text
    from ..theory.entry_points import optimality_test

    keywords = options.solve_keywords(arguments)
    if math.isnan(verdict.payoff):
        return []
    try:
        return [optimality_text(optimality_test(instance, arguments.solution, **keywords))]
    except (InputError, SolveError):
        return []


def _sections(arguments: argparse.Namespace, instance: "Instance", verdict: "Verdict") -> list[str]:
    from ..reports.solution import heading
    from ..reports.text import table

    reasons = [*verdict.violations, *verdict.false_claims, *(f"note: {note}" for note in verdict.notes)]
    lines = [heading(arguments.file, instance), f"{printable(arguments.solution)}: {_headline(verdict)}"]
    sections = ["\n".join([*lines, *(f"  {printable(reason)}" for reason in reasons)])]
    if not math.isnan(verdict.payoff):
        sections.append(table(_figures(instance, verdict)))
    return sections


def _headline(verdict: "Verdict") -> str:
    if verdict.verified:
        return "verified: feasible and optimal"
    if not verdict.feasible:
        return "not verified: not feasible"
    if math.isinf(verdict.gap):
        return "not verified: feasible, but there is no bound on the optimum"
    if verdict.gap > verdict.tolerance:
        return f"not verified: feasible, but up to {verdict.gap:.6g} short of the optimum"
    return "not verified: feasible and optimal, but a stated figure is wrong"


def _figures(instance: "Instance", verdict: "Verdict") -> list[tuple[Any, ...]]:
    from ..problem.numbers import short
    from ..reports.text import name, tidy

    rows: list[tuple[Any, ...]] = [("Principal's payoff", verdict.payoff)]
    if verdict.objective is not None:
        rows.append(("Objective, as maximised", verdict.objective))
    if verdict.proof:
        source = "its own certificate" if verdict.proof == "certificate" else "a fresh solve"
        rows.append(("Proven bound", verdict.upper_bound, f"(from {source})"))
    if verdict.agent_payoff is not None:
        rows.append(("Agent's payoff", tidy(verdict.agent_payoff)))
    rows.append(("ECE", tidy(verdict.ece), f"(of {short(instance.budget)})"))
    for group, error in zip(instance.groups, verdict.group_ece.values(), strict=True):
        rows.append((f"  in {name(group.name)}", tidy(error), f"(of {short(group.budget)})"))
    return rows
