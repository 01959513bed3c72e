"""An audit as a report, and as a record for JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

from ..forecasts.auditing import Audit
from .text import Cells, Section, cell, name, norm_name

_MOST_LINES = 30


def audit_record(result: Audit) -> dict[str, object]:
    record: dict[str, object] = {"format": 1, **asdict(result), "worst_group": result.worst_group}
    columns = {key: values.tolist() for key, values in asdict(result.bins).items()}
    return record | {"bins": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]}


def audit_sections(result: Audit) -> Iterator[Section]:
    interval = "95% bootstrap interval {:.3g} to {:.3g}".format(*result.interval) if result.interval else ""
    errors = [(f"{norm_name(result.norm)} ECE", result.ece, interval), ("debiased l2 ECE", result.debiased_l2)]
    yield Section(f"{result.rows:,} rows, pooled by {result.pooling}", rows=errors)
    yield Section("Brier score, by isotonic regression", rows=list(asdict(result.brier).items()))
    if result.groups:
        ranked = sorted(result.groups.items(), key=lambda item: -item[1].ece)
        rows = [(name(key), f"{group.rows:,}", group.ece) for key, group in ranked]
        yield _capped(f"Groups; the worst is {name(result.worst_group)}", ("group", "rows", "ECE"), rows)
    if payoffs := result.payoffs:
        figures = [("principal", payoffs.payoff), ("agent", payoffs.agent_payoff), ("agent's regret", payoffs.regret)]
        yield Section("Payoffs per row", rows=[figure for figure in figures if figure[1] is not None])
    yield _bins(result)


def _bins(result: Audit) -> Section:
    bins = result.bins
    rows = [
        (
            cell(low) if low == high else f"{cell(low)} to {cell(high)}",
            f"{bins.rows[at]:,}",
            f"{bins.mean_score[at]:.4f}",
            f"{bins.mean_outcome[at]:.4f}",
            f"{bins.outcome_low[at]:.4f} to {bins.outcome_high[at]:.4f}",
        )
        for at, low, high in zip(range(_MOST_LINES + 1), bins.score_low, bins.score_high, strict=False)
    ]
    return _capped("Bins", ("scores", "rows", "mean score", "frequency", "exact 95% interval"), rows)


def _capped(title: str, header: Cells, rows: Sequence[Cells]) -> Section:
    notes = ["... --json lists all"] if len(rows) > _MOST_LINES else []
    return Section(title, header=header, rows=rows[:_MOST_LINES], notes=notes)
