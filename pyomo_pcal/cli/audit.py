"""The `audit` command."""

import argparse

from ..files.json_values import dumps
from ..reports.text import render
from .columns import add_columns, add_seed_and_json, columns_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_columns(parser)
    parser.add_argument("--norm", default="1", metavar="T", help="any t >= 1, or inf (default: 1)")
    parser.add_argument("--utilities", metavar="FILE", help="a .dat file of actions and utilities, for the payoffs")
    parser.add_argument("--action", metavar="COLUMN", help="what the agent did (default: the best response)")
    parser.add_argument(
        "--resamples", type=int, default=1000, metavar="N", help="for the interval; 0 leaves it out (default: 1000)"
    )
    parser.add_argument("--plot", metavar="FILE", help="save the reliability diagram as .png, .svg or .pdf")
    add_seed_and_json(parser, "the bootstrap")


def run(arguments: argparse.Namespace) -> int:
    from ..forecasts.auditing import audit
    from ..reports.audit import audit_record, audit_sections
    from ..reports.plots import figure
    from ..reports.plots.audit import SIZE, draw_audit

    inputs = list(filter(None, [arguments.table, arguments.utilities]))
    if arguments.plot:
        figure.check_plot(arguments.plot, inputs)
    options = {name: getattr(arguments, name) for name in ("bins", "norm", "utilities", "action", "resamples", "seed")}
    result = audit(arguments.table, **columns_of(arguments), **options)
    if arguments.plot:
        figure.save(draw_audit(result, figure.file_axes(SIZE)).figure, arguments.plot, inputs)
    print(dumps(audit_record(result)) if arguments.json else render(audit_sections(result)))
    return 0
