"""The `build` command."""

import argparse
import math
import sys
from pathlib import Path

from ..errors import InputError
from ..files.atomic import check_output, check_suffix, write_text
from ..files.json_values import dumps
from ..reports.text import render
from .columns import add_columns, add_seed_and_json, columns_of
from .options import progress_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_columns(parser)
    parser.add_argument("--utilities", required=True, metavar="FILE", help="a .dat file of actions and utilities")
    parser.add_argument("-o", "--output", metavar="FILE", help="the .dat file to write (default: standard output)")
    parser.add_argument("--budget", metavar="E", help="the largest ECE allowed (default: as with the utilities)")
    parser.add_argument("--norm", metavar="T", help="any t >= 1, or inf (default: as with the utilities, or 1)")
    parser.add_argument("--group-budget", metavar="E", help="the largest ECE in each group (default: the budget)")
    parser.add_argument("--max-harm", metavar="D", help="the most that the agent may lose, overall and in each group")
    parser.add_argument("--min-skill", metavar="S", help="the least share of the truth's Brier skill to keep")
    parser.add_argument(
        "--confidence", metavar="P", help="shrink the budgets so that the true ECEs keep to them with probability P"
    )
    parser.add_argument(
        "--holdout", default="0.25", metavar="SHARE", help="of the rows, for a held-out check, or 0 (default: 0.25)"
    )
    parser.add_argument("--time-limit", default="60", metavar="SECONDS", help="for that check (default: 60)")
    add_seed_and_json(parser, "splitting the rows")
    flags = parser.add_argument_group("a table with one row per event")
    flags.add_argument("--theta", metavar="COLUMN", help="the chance of outcome 1 (default: theta, if no score)")
    flags.add_argument("--event", metavar="COLUMN", help="the event's name (default: event, if there is one)")


def run(arguments: argparse.Namespace) -> int:
    from ..files.instances import read_keywords
    from ..forecasts.building.builder import BuildOptions, build_from
    from ..forecasts.building.holdout import held_out_check
    from ..problem import checks
    from ..reports.build import build_record, build_sections, commented_instance

    share = checks.number("holdout", arguments.holdout, 0, 0.9, "between 0 and 0.9")
    seconds = checks.number("time limit", arguments.time_limit, 1e-9, math.inf, "a number of seconds above 0")
    utilities, sources = read_keywords(arguments.utilities)
    inputs = [arguments.table, *sources]
    if arguments.output:
        check_output(arguments.output, inputs)
        check_suffix(arguments.output, "the instance", ".dat")
    elif arguments.json:
        raise InputError("--json prints the report, so the instance needs a file; give -o FILE")
    options = BuildOptions.of(
        utilities, arguments.bins, arguments.confidence, arguments.seed,
        budget=arguments.budget, norm=arguments.norm, group_budget=arguments.group_budget,
        max_harm=arguments.max_harm, min_skill=arguments.min_skill,
    )  # fmt: skip
    built = build_from(arguments.table, columns_of(arguments), arguments.theta, arguments.event, options)
    content = commented_instance(built, options.confidence, Path(arguments.table).name)
    if arguments.output:
        write_text(arguments.output, content, inputs)
    else:
        print(content, end="")

    with progress_line() as progress:
        check = held_out_check(built, options, share, seconds, progress)
    findings = built, options.confidence, check
    report = dumps(build_record(*findings)) if arguments.json else render(build_sections(*findings))
    print(report, file=sys.stdout if arguments.output else sys.stderr)
    return 0
