"""An audit as a report, and as a record for JSON."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace

from ..errors import joined
from ..forecasts.auditing.findings import Audit, GroupAudit
from ..forecasts.auditing.tolerance import RULINGS
from ..forecasts.measuring.performance import Payoffs
from .audience import Wording, hearing, kinds_section, who, who_loses_most
from .text import Cells, Section, cell, columns_read, counted, name, norm_name, tidy

_MOST_LINES = 30
_MOST_NAMED = 3
_ALL_ROWS = "the whole table"
_OF_KINDS = Wording("Payoffs per row, by kind", baseline_column="on the baseline", baseline="the baseline")


def audit_record(result: Audit) -> dict[str, object]:
    def figures(group: GroupAudit) -> dict[str, object]:
        return {key: value for key, value in asdict(replace(group, bins=None)).items() if key != "bins"}

    columns = {key: values.tolist() for key, values in vars(result.bins).items()}
    return {
        "format": 1,
        "verdict": result.verdict,
        **asdict(replace(result, groups={}, overall=None)),
        "overall": figures(_overall(result)),
        "groups": {key: figures(group) for key, group in result.groups.items()},
        "worst_group": result.worst_group,
        "bins": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
    }


def audit_sections(result: Audit, most: int = _MOST_LINES) -> Iterator[Section]:
    """No table has more than `most` lines."""
    interval = f"{percent(result.confidence)} interval {_span(result.interval)}" if result.interval else ""
    errors: list[Cells] = [(f"{norm_name(result.norm)} ECE", result.ece, interval)]
    if (by_chance := _overall(result).ece_if_calibrated) is not None:
        errors.append(("  if calibrated", _rough(by_chance), "(by chance alone, on so many rows)"))
    errors.append(("debiased l2 ECE", result.debiased_l2))
    notes = [f"Note: {result.caveat}."] if result.caveat and (result.interval or result.verdict) else []
    yield Section(
        f"{result.rows:,} rows, pooled by {result.pooling}",
        columns_read(result.input_columns),
        rows=errors,
        notes=notes,
    )
    header = ("for", "verdict", "why")
    if result.tolerance is not None:
        verdicts = [(key, group.ece_verdict, _ece_reason(group)) for key, group in _scopes(result)]
        yield capped(f"Verdicts on a tolerance of {cell(result.tolerance)}", header, verdicts, most)
    if result.max_harm is not None:
        verdicts = [(key, group.harm_verdict, _harm_reason(group)) for key, group in _scopes(result)]
        yield capped(f"Verdicts on a harm of at most {cell(result.max_harm)}", header, verdicts, most)
    if _overall(result).baseline:
        yield _against_baseline(result, most)
    if result.groups:
        yield _groups(result, most)
    yield Section("Brier score, by isotonic regression", rows=list(asdict(result.brier).items()))
    if payoffs := result.payoffs:
        yield Section(f"Payoffs per row{_as_means(result)}", rows=list(_known_payoffs(payoffs).items()))
    if result.agents:
        yield kinds_section(result.agents, _OF_KINDS)
    if payoffs and result.groups:
        rows = [(key, *_known_payoffs(group.payoffs).values()) for key, group in ranked(result) if group.payoffs]
        yield capped("Payoffs per row, by group", ("group", *_known_payoffs(payoffs)), rows, most)
    yield _bins(result, most)


def audit_answer(result: Audit) -> str:
    """The finding in one sentence, or in one for each limit that has the worst verdict."""
    ece, level = f"{norm_name(result.norm)} ECE", percent(result.confidence)
    if result.verdict is None:
        interval = f" ({level} interval {_span(result.interval)})" if result.interval else ""
        worst = ""
        if result.groups:
            key, group = ranked(result)[0]
            worst = f", and reaches {group.ece:.3g} for {key}"
        return f"The {ece} is {result.ece:.3g} on {counted(result.rows, 'row')}{interval}{worst}."
    on_ece = [key for key, group in _scopes(result) if group.ece_verdict == result.verdict]
    on_harm = [key for key, group in _scopes(result) if group.harm_verdict == result.verdict]
    sentences = [_ece_answer(result, _where(result, on_ece))] if on_ece else []
    if on_harm:
        sentences.append(_harm_answer(result, _where(result, on_harm)))
        sentences += who_loses_most(result.agents)
    return " ".join(sentences)


def _ece_answer(result: Audit, where: str) -> str:
    ece, limit = f"{norm_name(result.norm)} ECE", cell(result.tolerance)
    nominal = "a nominal " if result.caveat else ""
    level = f"at {nominal}{percent(result.confidence)} confidence"
    if result.verdict == "within":
        bins = result.verdict_pooling
        return f"Within tolerance in {bins}: {level}, the true {ece} in those bins is at most {limit}{where}."
    if result.verdict == "over":
        return f"Over tolerance: {level}, the true {ece} is above {limit}{where}."
    return f"Undecided: the rows are too few to tell, {level}, whether the true {ece} is at most {limit}{where}."


def _harm_answer(result: Audit, where: str) -> str:
    level, limit = (
        f"at {percent(result.confidence)} confidence",
        f"{cell(result.max_harm)} per row against the baseline",
    )
    agent = who(result.agents)
    if result.verdict == "within":
        return f"Within the cap on harm: {level}, {agent} loses at most {limit}{where}."
    if result.verdict == "over":
        return f"Over the cap on harm: {level}, {agent} loses more than {limit}{where}."
    return f"Undecided: the rows are too few to tell, {level}, whether {agent} loses at most {limit}{where}."


def _as_means(result: Audit) -> str:
    """The end of a title."""
    return ", as means over the audience" if len(hearing(result.agents or {})) > 1 else ""


def _where(result: Audit, keys: list[str]) -> str:
    """The end of a sentence about the scopes that have the table's verdict."""
    if not result.groups:
        return ""
    if result.verdict == "within":
        return " for the whole table and for every group"
    if len(keys) > _MOST_NAMED + 1:
        keys = [*keys[:_MOST_NAMED], f"{len(keys) - _MOST_NAMED:,} more groups"]
    return f" for {joined(keys)}"


def _scopes(result: Audit) -> list[tuple[str, GroupAudit]]:
    return [(_ALL_ROWS, _overall(result)), *ranked(result)]


def ranked(result: Audit) -> list[tuple[str, GroupAudit]]:
    """The groups and their printable names, the worst first: by verdict, and then by ECE."""
    groups = [(name(key), group) for key, group in result.groups.items()]
    return sorted(groups, key=lambda item: (-RULINGS.index(item[1].verdict or "within"), -item[1].ece))


def percent(share: float) -> str:
    return f"{100 * share:.12g}%"


def _overall(result: Audit) -> GroupAudit:
    return result.overall or GroupAudit(result.rows, result.ece, result.interval)


def _rough(number: float) -> str:
    return f"{number:.3g}"


def _span(ends: tuple[float, float]) -> str:
    return " to ".join(map(_rough, ends))


def _ece_reason(group: GroupAudit) -> str:
    low, high = group.bounds or (0.0, 1.0)
    if group.ece_verdict == "within":
        return f"the true ECE in the bins is at most {high:.3g}"
    if group.ece_verdict == "over":
        hidden = "; errors cancel inside the bins below" if low > group.ece else ""
        return f"the true ECE is at least {low:.3g}{hidden}"
    return _why_undecided(group.rows, group.rows_needed, "tolerance")


def _harm_reason(group: GroupAudit) -> str:
    assert group.harm_bounds is not None
    low, high = group.harm_bounds
    if group.harm_verdict == "within":
        return f"the true harm is at most {high:.3g}"
    if group.harm_verdict == "over":
        return f"the true harm is at least {low:.3g}"
    return _why_undecided(group.rows, group.harm_rows_needed, "cap")


def _why_undecided(rows: int, rows_needed: int | None, limit: str) -> str:
    if rows_needed is None:
        return f"too near the {limit} for more rows to settle it"
    return f"has {counted(rows, 'row')}; about {rows_needed:,} would settle it"


def _known_payoffs(payoffs: Payoffs) -> dict[str, float]:
    """Less those of a player whose utilities were not given."""
    figures = {"principal": payoffs.payoff, "agent": payoffs.agent_payoff, "agent's regret": payoffs.regret}
    return {key: tidy(value) for key, value in figures.items() if value is not None and not math.isnan(value)}


def _against_baseline(result: Audit, most: int) -> Section:
    has_agent = result.payoffs is not None and result.payoffs.agent_payoff is not None
    header = ["for", "AUC", "baseline's AUC"]
    if has_agent:
        header += ["agent's payoff", "on the baseline", "harm"]
    rows = []
    for key, group in _scopes(result):
        assert group.baseline is not None
        figures = [group.auc, group.baseline.auc]
        if has_agent and group.payoffs and group.baseline.payoffs:
            figures += [group.payoffs.agent_payoff, group.baseline.payoffs.agent_payoff, group.harm]
        rows.append([key, *("undefined" if figure is None else tidy(figure) for figure in figures)])
    return capped(f"Against the baseline{_as_means(result)}", header, rows, most)


def _groups(result: Audit, most: int) -> Section:
    header = ["group", "rows", "ECE"]
    if result.interval:
        header += [f"{percent(result.confidence)} interval", "if calibrated"]
    rows = []
    for key, group in sorted(ranked(result), key=lambda item: -item[1].ece):
        row = [key, f"{group.rows:,}", group.ece]
        if group.interval:
            row += [_span(group.interval), _rough(group.ece_if_calibrated or 0.0)]
        rows.append(row)
    return capped(f"Groups; the worst is {name(result.worst_group)}", header, rows, most)


def _bins(result: Audit, most: int) -> Section:
    bins = result.bins
    rows = [
        (
            cell(low) if low == high else f"{cell(low)} to {cell(high)}",
            f"{bins.rows[at]:,}",
            f"{bins.mean_score[at]:.4f}",
            f"{bins.mean_outcome[at]:.4f}",
            f"{bins.outcome_low[at]:.4f} to {bins.outcome_high[at]:.4f}",
        )
        for at, low, high in zip(range(most + 1), bins.score_low, bins.score_high, strict=False)
    ]
    return capped("Bins", ("scores", "rows", "mean score", "frequency", "exact 95% interval"), rows, most)


def capped(title: str, header: Cells, rows: Sequence[Cells], most: int) -> Section:
    notes = ["... --json lists all"] if len(rows) > most else []
    return Section(title, header=header, rows=rows[:most], notes=notes)
