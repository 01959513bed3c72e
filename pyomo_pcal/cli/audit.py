"""The `audit` command."""

import argparse

from ..files.json_values import dumps
from ..reports.text import Section, render
from .columns import add_agent, add_columns, add_seed_and_json, columns_of
from .options import add_report

_OPTIONS = (
    "bins",
    "norm",
    "tolerance",
    "confidence",
    "utilities",
    "action",
    "agent",
    "baseline",
    "max_harm",
    "resamples",
    "seed",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_columns(parser)
    parser.add_argument("--norm", default="1", metavar="T", help="any t >= 1, or inf (default: 1)")
    parser.add_argument(
        "--tolerance", metavar="E", help="say whether each true ECE is at most E, and exit with 1 unless all are"
    )
    parser.add_argument("--confidence", default="0.95", metavar="P", help="of intervals and verdicts (default: 0.95)")
    parser.add_argument("--utilities", metavar="FILE", help="a .dat file of actions and utilities, for the payoffs")
    add_agent(parser)
    parser.add_argument("--action", metavar="COLUMN", help="what the agent did (default: the best response)")
    parser.add_argument("--baseline", metavar="COLUMN", help="other scores for the same rows, to compare with")
    parser.add_argument(
        "--max-harm", metavar="D", help="say whether the agent loses at most D against those, and exit with 1 unless so"
    )
    parser.add_argument(
        "--resamples",
        type=int,
        default=1000,
        metavar="N",
        help="draws for the ECE if calibrated; 0 leaves it out, and the intervals too (default: 1000)",
    )
    parser.add_argument("--plot", metavar="FILE", help="save the reliability diagram as .png, .svg or .pdf")
    add_report(parser)
    add_seed_and_json(parser, "those draws, and the test without bins")


def run(arguments: argparse.Namespace) -> int:
    from ..forecasts.auditing.auditor import audit
    from ..reports.audit import audit_answer, audit_record, audit_sections
    from ..reports.html import check_page, save_page
    from ..reports.plots import figure
    from ..reports.plots.audit import audit_figure

    inputs = list(filter(None, [arguments.table, arguments.utilities]))
    if arguments.plot:
        figure.check_plot(arguments.plot, inputs)
    if arguments.report is not None:
        check_page(arguments.report, inputs)
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    result = audit(arguments.table, **columns_of(arguments), **options)
    if arguments.plot:
        figure.save(audit_figure(result, figure.file_figure), arguments.plot, inputs)
    if arguments.report is not None:
        from ..reports.pages import audit_page

        save_page(audit_page(arguments.table, result), arguments.report, inputs)
    answer = Section(sentences=[audit_answer(result)] if result.verdict else [])
    print(dumps(audit_record(result)) if arguments.json else render([answer, *audit_sections(result)]))
    return int(result.verdict not in (None, "within"))
