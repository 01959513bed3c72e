"""The `audit` command."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..files.json_values import dumps
from ..reports import text
from .columns import add_columns, add_seed_and_json, columns_of

if TYPE_CHECKING:
    from ..forecasts.auditing import Audit

_MOST_LINES = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_columns(parser)
    parser.add_argument("--norm", default="1", metavar="T", help="any t >= 1, or inf (default: 1)")
    parser.add_argument("--utilities", metavar="FILE", help="a .dat file of actions and utilities, for the payoffs")
    parser.add_argument("--action", metavar="COLUMN", help="what the agent did (default: his best response)")
    parser.add_argument(
        "--resamples", type=int, default=1000, metavar="N", help="for the interval; 0 leaves it out (default: 1000)"
    )
    parser.add_argument("--plot", metavar="FILE", help="save the reliability diagram as .png, .svg or .pdf")
    add_seed_and_json(parser, "the bootstrap")


def run(arguments: argparse.Namespace) -> int:
    from ..forecasts.auditing import audit
    from ..reports.plots import figure
    from ..reports.plots.audit import SIZE, plot_reliability

    inputs = list(filter(None, [arguments.table, arguments.utilities]))
    if arguments.plot:
        figure.check_plot(arguments.plot, inputs)
    options = {name: getattr(arguments, name) for name in ("bins", "norm", "utilities", "action", "resamples", "seed")}
    result = audit(arguments.table, **columns_of(arguments), **options)
    if arguments.plot:
        figure.save(plot_reliability(result, ax=figure.file_axes(SIZE)).figure, arguments.plot, inputs)
    print(dumps(_record(result)) if arguments.json else "\n\n".join(_sections(result)))
    return 0


def _record(result: Audit) -> dict[str, Any]:
    record = {"format": 1, **asdict(result), "worst_group": result.worst_group}
    columns = {name: values.tolist() for name, values in record["bins"].items()}
    return record | {"bins": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]}


def _sections(result: Audit) -> Iterator[str]:
    interval = "95% bootstrap interval {:.3g} to {:.3g}".format(*result.interval) if result.interval else ""
    errors = [(f"{text.norm_name(result.norm)} ECE", result.ece, interval), ("debiased l2 ECE", result.debiased_l2)]
    yield f"{result.rows:,} rows, pooled by {result.pooling}\n{text.table(errors)}"
    yield f"Brier score, by isotonic regression\n{text.table(asdict(result.brier).items())}"
    if result.groups:
        ranked = sorted(result.groups.items(), key=lambda item: -item[1].ece)
        rows = [(text.name(name), f"{group.rows:,}", group.ece) for name, group in ranked]
        yield f"Groups; the worst is {text.name(result.worst_group)}\n{_capped(('group', 'rows', 'ECE'), rows)}"
    if payoffs := result.payoffs:
        figures = [("principal", payoffs.payoff), ("agent", payoffs.agent_payoff), ("agent's regret", payoffs.regret)]
        yield f"Payoffs per row\n{text.table(figure for figure in figures if figure[1] is not None)}"
    yield f"Bins\n{_bins(result)}"


def _bins(result: Audit) -> str:
    bins = result.bins
    rows = [
        (
            text.cell(low) if low == high else f"{text.cell(low)} to {text.cell(high)}",
            f"{bins.rows[at]:,}",
            f"{bins.mean_score[at]:.4f}",
            f"{bins.mean_outcome[at]:.4f}",
            f"{bins.outcome_low[at]:.4f} to {bins.outcome_high[at]:.4f}",
        )
        for at, low, high in zip(range(_MOST_LINES + 1), bins.score_low, bins.score_high, strict=False)
    ]
    return _capped(("scores", "rows", "mean score", "frequency", "exact 95% interval"), rows)


def _capped(header: tuple[str, ...], rows: list[Any]) -> str:
    return text.table([header, *rows[:_MOST_LINES]]) + ("\n  ... --json lists all" if len(rows) > _MOST_LINES else "")
