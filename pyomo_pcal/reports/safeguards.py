"""The lines of a report that say what a predictor costs the agent, how skilful it is, and what the safeguards cost."""

import math
from collections.abc import Mapping
from typing import Any

from ..dispatch.verify import Verdict
from ..errors import option
from ..problem.compiling import compiled
from ..problem.instance import Instance
from ..problem.numbers import short
from ..problem.signal_figures import truthful_agent_payoff
from ..problem.solution import Solution
from .text import Cells, tidy

_PRICE_LABELS = {"harm": "Price of the cap on harm", "skill": "Price of the floor on skill"}
_DIGITS = 4


def agent_rows(instance: Instance | None, result: Solution | Verdict, max_harm: float | None) -> list[Cells]:
    """The agent's payoff beside the truthful one; nothing for an agent given by intervals."""
    if result.agent_payoff is None:
        return []
    if instance is not None:
        truthful = truthful_agent_payoff(compiled(instance))
    else:
        truthful = result.agent_payoff + result.harm if result.harm is not None and math.isfinite(result.harm) else None
    rows: list[Cells] = [("Agent's payoff", tidy(result.agent_payoff))]
    if truthful is not None:
        rows.append(("  with truthful forecasts", tidy(truthful)))
    if result.harm is not None:
        rows.append(("  harm", tidy(result.harm), "" if max_harm is None else f"(at most {short(max_harm)})"))
    return rows


def skill_rows(skill: float | None, min_skill: float | None) -> list[Cells]:
    if skill is None:
        return []
    floor = "" if min_skill is None else f"; at least {short(min_skill)}"
    return [("Skill", tidy(skill), f"(the truth's is 1{floor})")]


def price_rows(solution: Solution) -> list[Cells]:
    return [
        (_PRICE_LABELS[record["name"]], tidy(record["price"]), f"(payoff per unit of {record['name']})")
        for record in solution.details.get("safeguards", ())
        if record.get("price") is not None and record["name"] in _PRICE_LABELS
    ]


def best_attainable(solution: Solution) -> list[str]:
    """For an infeasible problem: how far each safeguard would have to give way, if that is enough."""
    records = [record for record in solution.details.get("safeguards", ()) if "attainable" in record]
    sentences = [_attainable(record) for record in records if record["attainable"] is not None]
    if records and not sentences:
        return ["Dropping a safeguard would not be enough."]
    return sentences


def _attainable(record: Mapping[str, Any]) -> str:
    """The figure is rounded to the side on which it can be met."""
    figure = float(record["attainable"])
    if record["name"] == "skill":
        most = short(-_rounded_up(-figure))
        return f"The most skill that can be had is about {most}; lower {option('min_skill')} to that."
    return f"The least harm that can be had is about {short(_rounded_up(figure))}; raise {option('max_harm')} to that."


def _rounded_up(figure: float) -> float:
    if figure == 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(abs(figure))) - _DIGITS + 1)
    return math.ceil(figure / unit - 1e-9) * unit
