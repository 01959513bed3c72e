"""A sweep as text for people."""

import math
from collections.abc import Callable

from ..problem.numbers import short
from ..tradeoff.curves import Row, Sweep
from .solution import tidy_error
from .text import Section, norm_name, tidy

_BETWEEN_ROWS = "Between two rows each payoff is linear"
_UNLESS_INFINITE = ", except that next to a -inf the agent's is -inf throughout"


def sweep_sections(path: str, sweep: Sweep) -> list[Section]:
    favour = ", favouring the agent" if sweep.has_agent else ""
    heading = f"{path}: payoffs against the {norm_name(sweep.norm)} budget{favour}"
    return [Section(heading, sweep.basis.splitlines()), _table(sweep), Section(sentences=_remarks(sweep))]


def _table(sweep: Sweep) -> Section:
    columns: dict[str, Callable[[Row], object]] = {
        "budget": lambda row: row.budget,
        "objective": lambda row: _figure(row.objective),
        "principal": lambda row: _figure(row.payoff),
        "agent": lambda row: _figure(row.agent_payoff),
        "skill": lambda row: _figure(row.skill),
        "ECE used": lambda row: _figure(tidy_error(row.ece, row.budget)),
        "worst group": lambda row: _figure(tidy_error(row.worst_group_ece, row.budget)),
        "breakpoint": _breaks,
        "status": lambda row: None if row.status == "optimal" else row.status.replace("_", " "),
    }
    cells = {title: [cell(row) for row in sweep.rows] for title, cell in columns.items()}
    shown = {title: column for title, column in cells.items() if any(cell is not None for cell in column)}
    return Section(header=list(shown), rows=list(zip(*shown.values(), strict=True)))


def _figure(number: float) -> float | None:
    if math.isnan(number):
        return None
    return round(tidy(number), 9) if abs(number) > 1e-3 else tidy(number)


def _breaks(row: Row) -> str | None:
    if row.principal_breaks:
        return "both" if row.agent_breaks else "principal"
    return "agent" if row.agent_breaks else None


def _remarks(sweep: Sweep) -> list[str]:
    if all(row.status == "infeasible" for row in sweep.rows):
        return ["No predictor meets all the constraints at any of these budgets."]
    remarks = []
    if sweep.truthful_agent_payoff is not None:
        uninformed = sweep.uninformed_agent_payoff
        and_none = "" if uninformed is None else f", and no forecast {short(tidy(uninformed))}"
        remarks.append(f"Truthful forecasts would give the agent {short(tidy(sweep.truthful_agent_payoff))}{and_none}.")
    if sweep.exact:
        remarks.append(f"{_BETWEEN_ROWS}{_UNLESS_INFINITE if -math.inf in sweep.agent_payoffs else ''}.")
    if peak := sweep.agent_peak:
        among = "" if sweep.exact else " of these"
        remarks.append(
            f"The agent's best budget{among} is {short(peak.budget)}, with payoff {short(tidy(peak.agent_payoff))}."
        )
    if not sweep.has_agent:
        remarks.append("The agent is given by intervals, so there is no payoff to trace.")
    return remarks


def answer_section(sweep: Sweep, loss: float) -> Section:
    (_, limit), *later = sweep.safe_ranges(loss)
    reach = "at every budget" if math.isinf(limit) else f"up to a budget of {short(limit)}"
    lines = [*_against_the_truth(sweep), f"The agent stays within {short(loss)} of the payoff at budget 0 {reach}."]
    if limit == sweep.rows[-1].budget:
        lines.append("The sweep ends there.")
    if later:
        lines.append(f"The agent is within it again {', '.join(_range(*ends) for ends in later)}.")
    if not sweep.exact:
        lines.append("Only the budgets listed were tried; --points and --max-budget look closer.")
    if any(row.status in ("error", "time_limit") for row in sweep.rows):
        lines.append("Some budgets were not solved, so the true answer may differ.")
    return Section(sentences=lines)


def _against_the_truth(sweep: Sweep) -> list[str]:
    """The answer measures from budget 0, where a principal who withholds information may have done the harm already."""
    truthful, at_zero = sweep.truthful_agent_payoff, sweep.rows[0].agent_payoff
    if truthful is None:
        return []
    lead = f"Truthful forecasts would give the agent {short(tidy(truthful))}"
    if truthful - at_zero <= sweep.agent_tolerance:
        return [f"{lead}, and so does the principal's predictor at budget 0."]
    return [
        f"{lead}, but even at budget 0 the principal's predictor gives only {short(tidy(at_zero))}.",
        f"What follows leaves out that loss of {short(truthful - at_zero)}; `worst-case` finds a rule that limits it.",
    ]


def _range(low: float, high: float) -> str:
    if math.isinf(high):
        return f"from {short(low)} on"
    return f"at {short(low)}" if low == high else f"from {short(low)} to {short(high)}"
