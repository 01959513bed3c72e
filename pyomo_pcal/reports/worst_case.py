"""A worst case as a report, and as a record for JSON."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace

from ..problem.numbers import short
from ..tradeoff.worst_case.findings import WorstCase
from .audience import Wording, kinds_section, who
from .audit import capped
from .text import Cells, Section, columns_read, counted, name, norm_name, tidy

_MOST_LINES = 30
_FLOOR_DIGITS = 3  # of 1 − floor


def worst_case_record(result: WorstCase) -> dict[str, object]:
    record = asdict(replace(result, predictor=None))
    del record["predictor"]
    return {"format": 1, **record}


def worst_case_answer(result: WorstCase) -> list[str]:
    """The finding, and then the answer to the question about the harm, if there is one."""
    sentences = [_finding(result), *_protection(result)]
    if result.kinds > 1:
        sentences.append(f"These are means over {result.kinds:,} kinds of agent, so one kind can lose more.")
    return sentences


def worst_case_sections(result: WorstCase, most: int = _MOST_LINES) -> Iterator[Section]:
    rows: list[Cells] = [
        ("with truthful forecasts", tidy(result.truthful_payoff)),
        ("with no forecast", tidy(result.uninformed_payoff)),
    ]
    if not math.isnan(result.worst_payoff):
        proof = "" if math.isinf(result.worst_payoff) else f"(proven: never below {short(tidy(result.lower_bound))})"
        rows += [("in the worst case", tidy(result.worst_payoff), proof), ("  harm", tidy(result.worst_harm))]
    yield Section(f"{who(result.agents).capitalize()}'s payoff", rows=rows)
    if result.agents and result.predictor:
        kinds = kinds_section(result.agents, Wording("By kind, in that worst case", "worst case", "truthful"))
        yield kinds._replace(notes=[*kinds.notes, "Another predictor may be worse for one kind."])
    if result.groups:
        yield _groups(result, most)
    sentences = [assumption(result)]
    if result.rows is not None:
        sentences.append(f"The outcome's probabilities are estimated from {counted(result.rows, 'row')}.")
    yield Section(sentences=[*sentences, *columns_read(result.input_columns)])


def assumption(result: WorstCase) -> str:
    """What the forecaster is assumed to see."""
    if result.rows is None:
        seen = f"which of the instance's {counted(result.events, 'event')} has occurred"
    else:
        seen = f"each row's {'groups and its ' if result.groups else ''}score, in {result.pooling}"
    return f"The forecaster is assumed to see {seen}. One who sees more can do more harm."


def stated_floor(floor: float) -> float:
    """Rounded up, since a higher floor is enough too.

    >>> stated_floor(0.950686), stated_floor(0.99876543), stated_floor(0.9), stated_floor(1.0)
    (0.9507, 0.99877, 0.9, 1.0)
    """
    if floor >= 1:
        return 1.0
    decimals = _FLOOR_DIGITS - 1 - math.floor(math.log10(1 - floor))
    nearest = round(floor, decimals)
    return nearest if nearest >= floor else round(nearest + 10.0**-decimals, decimals)


def _finding(result: WorstCase) -> str:
    rule = _budgets(result)
    if result.min_skill is not None:
        rule += f" and a skill of at least {result.min_skill:.12g}"
    if result.status == "infeasible":
        return f"No predictor has {rule}."
    truthful, bound = short(tidy(result.truthful_payoff)), short(tidy(result.lower_bound))
    if math.isnan(result.worst_payoff):
        return (
            f"The time limit came before any predictor with {rule}. None gives {who(result.agents)} less than {bound}."
        )
    finding = (
        f"A forecaster with {rule} can leave {who(result.agents)} with {short(tidy(result.worst_payoff))}, "
        f"where truthful forecasts give {truthful} and no forecast gives {short(tidy(result.uninformed_payoff))}."
    )
    if result.status != "optimal":
        return f"{finding} The solve stopped early, so the worst case may be as low as {bound}."
    return finding


def _budgets(result: WorstCase) -> str:
    words = f"an {norm_name(result.norm)} ECE of at most {short(result.budget)}"
    budgets = {group.budget for group in result.groups.values()}
    if budgets == {result.budget}:
        words += " overall and in each group"
    elif len(budgets) == 1 and min(budgets) < 1:
        words += f" overall and {short(min(budgets))} in each group"
    elif len(budgets) > 1:
        words += " overall and at most its own budget in each group"
    if result.margin:
        words += f" at a margin of {short(result.margin)}"
    return words


def _protection(result: WorstCase) -> list[str]:
    if result.max_harm is None:
        return []
    scope = " over all groups together" if result.groups else ""
    goal = f"{who(result.agents)}'s loss{scope} within {short(result.max_harm)}"
    if result.protection == "budgets":
        return [f"The tolerance alone keeps {goal}; no floor on skill is needed."]
    if result.least_skill is None:
        sentences = [f"No floor on skill that a predictor can meet was found to keep {goal}."]
    else:
        sentences = [f"To keep {goal}, require this:", f'"{_clause(result, stated_floor(result.least_skill))}"']
        sentences += _own_scores(result, stated_floor(result.least_skill))
    if result.calibrated_harm is not None:
        calibrated = short(tidy(result.calibrated_harm))
        if result.calibrated_harm > result.max_harm:
            sentences.append(f"No tolerance alone would do: even with an ECE of 0, the loss can reach {calibrated}.")
        else:
            sentences.append(f"A tolerance of 0 would need no floor: the loss is then at most {calibrated}.")
    return sentences


def _clause(result: WorstCase, floor: float) -> str:
    """For a contract."""
    if floor == 1:
        return "Every forecast must be the true probability."
    ceiling = _stated_brier(result, floor)
    where = "events" if result.rows is None else "rows"
    return (
        f"The forecasts must have {_budgets(result)}, and keep at least {100 * floor:.10g}% of the Brier skill of "
        f"truthful forecasts, which on these {where} means a Brier score of at most {ceiling:.12g}."
    )


def _stated_brier(result: WorstCase, floor: float) -> float:
    """Rounded down, which is the safe side."""
    brier, best = result.brier_at(floor), result.truthful_brier
    assert brier is not None and best is not None
    decimals = _FLOOR_DIGITS - 1 - math.floor(math.log10(max(brier - best, 1e-12)))
    return float(math.floor(brier * 10**decimals + 1e-6) / 10**decimals)


def _own_scores(result: WorstCase, floor: float) -> list[str]:
    """A warning to whoever would put the clause in a contract that today's forecasts already break."""
    if result.score_brier is None or floor == 1 or result.score_brier <= _stated_brier(result, floor):
        return []
    return [f"The table's own scores would break this rule: their Brier score is {short(result.score_brier)}."]


def _groups(result: WorstCase, most: int) -> Section:
    rows = [
        (name(key), group.budget, tidy(group.truthful_payoff), tidy(group.worst_payoff), tidy(group.harm))
        for key, group in sorted(result.groups.items(), key=lambda item: -item[1].harm)
    ]
    section = capped("By group, in that worst case", ("group", "budget", "truthful", "worst case", "harm"), rows, most)
    return section._replace(notes=[*section.notes, "Another predictor may be worse for one group."])
