"""An audit as a report, and as a record for JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace

from ..forecasts.auditing.findings import Audit, GroupAudit
from ..forecasts.auditing.tolerance import RULINGS
from .text import Cells, Section, cell, columns_read, counted, joined, name, norm_name

_MOST_LINES = 30
_MOST_NAMED = 3
_ALL_ROWS = "the whole table"


def audit_record(result: Audit) -> dict[str, object]:
    def figures(group: GroupAudit) -> dict[str, object]:
        return {key: value for key, value in vars(group).items() if key != "bins"}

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
    if result.verdict:
        rows = [(key, group.verdict, _reason(group)) for key, group in [(_ALL_ROWS, _overall(result)), *ranked(result)]]
        yield capped(f"Verdicts on a tolerance of {cell(result.tolerance)}", ("for", "verdict", "why"), rows, most)
    if result.groups:
        yield _groups(result, most)
    yield Section("Brier score, by isotonic regression", rows=list(asdict(result.brier).items()))
    if payoffs := result.payoffs:
        figures = [("principal", payoffs.payoff), ("agent", payoffs.agent_payoff), ("agent's regret", payoffs.regret)]
        yield Section("Payoffs per row", rows=[figure for figure in figures if figure[1] is not None])
    yield _bins(result, most)


def audit_answer(result: Audit) -> str:
    """The finding in one sentence."""
    ece, level = f"{norm_name(result.norm)} ECE", percent(result.confidence)
    if result.verdict is None:
        interval = f" ({level} interval {_span(result.interval)})" if result.interval else ""
        worst = ""
        if result.groups:
            key, group = ranked(result)[0]
            worst = f", and reaches {group.ece:.3g} for {key}"
        return f"The {ece} is {result.ece:.3g} on {counted(result.rows, 'row')}{interval}{worst}."
    keys = [key for key, group in [(_ALL_ROWS, _overall(result)), *ranked(result)] if group.verdict == result.verdict]
    if len(keys) > _MOST_NAMED + 1:
        keys[_MOST_NAMED:] = [f"{len(keys) - _MOST_NAMED:,} more groups"]
    limit = cell(result.tolerance)
    level = f"at a nominal {level} confidence" if result.caveat else f"at {level} confidence"
    if result.verdict == "within":
        everywhere = " for the whole table and for every group" if result.groups else ""
        return f"Within tolerance: {level}, the true {ece} is at most {limit}{everywhere}."
    where = f" for {joined(keys)}" if result.groups else ""
    if result.verdict == "over":
        return f"Over tolerance: {level}, the true {ece} is above {limit}{where}."
    return f"Undecided: the rows are too few to tell, {level}, whether the true {ece} is at most {limit}{where}."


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


def _reason(group: GroupAudit) -> str:
    low, high = group.bounds or (0.0, 1.0)
    if group.verdict == "within":
        return f"the true ECE is at most {high:.3g}"
    if group.verdict == "over":
        return f"the true ECE is at least {low:.3g}"
    if group.rows_needed is None:
        return "too near the tolerance for more rows to settle it"
    return f"has {counted(group.rows, 'row')}; about {group.rows_needed:,} would settle it"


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
