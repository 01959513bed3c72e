"""The `fit` command."""

import argparse

from ..files.atomic import check_output, check_suffix
from ..files.json_values import dumps
from ..reports.text import render
from . import options
from .columns import add_agent, add_columns, add_seed_and_json, columns_of

_OPTIONS = (
    "bins",
    "budget",
    "norm",
    "max_harm",
    "min_skill",
    "confidence",
    "blind",
    "monotone",
    "stake",
    "agent",
    "seed",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_columns(parser, bins=None)
    parser.add_argument("--utilities", required=True, metavar="FILE", help="a .dat file of actions and utilities")
    add_agent(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="save the predictor, as .json or .npz")
    options.add_lookup(parser)
    options.add_report(parser)
    add_seed_and_json(parser, "splitting the rows")
    flags = parser.add_argument_group("the predictor")
    flags.add_argument("--confidence", metavar="P", help="test it on other rows, and return it only if it passes")
    flags.add_argument("--blind", action="store_true", help="groups have budgets, but it does not see them")
    flags.add_argument(
        "--monotone", action="store_true", help="a higher score never gets a stochastically lower prediction"
    )
    flags.add_argument("--stake", metavar="COLUMN", help="multiply the principal's utility for each row by this")
    options.add_problem_arguments(parser, deterministic=False)
    options.add_solver_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..files.instances import read_keywords
    from ..files.solutions import save_solution
    from ..forecasts.fitting.fitter import fit
    from ..forecasts.serving.lookup import check_lookup, save_lookup
    from ..reports.fit import fit_record, fit_sections
    from ..reports.html import check_page, save_page

    utilities, sources = read_keywords(arguments.utilities, extend=arguments.extend)
    inputs = [arguments.table, *sources, *filter(None, [arguments.config, *(arguments.extend or ())])]
    if arguments.output:
        check_output(arguments.output, inputs)
        check_suffix(arguments.output, "the predictor", ".json", ".npz")
    if arguments.lookup is not None:
        check_lookup(arguments.lookup, inputs, arguments.output)
    if arguments.report is not None:
        check_page(arguments.report, inputs)
    keywords = {name: getattr(arguments, name) for name in _OPTIONS} | columns_of(arguments)
    keywords |= options.solve_keywords(arguments) | {"group_budget": dict(arguments.group_budget or ()) or None}
    with options.status_line() as progress:
        solution = fit(arguments.table, utilities=utilities, progress=progress, **keywords)
    if arguments.output:
        save_solution(solution, arguments.output)
    if arguments.lookup is not None:
        save_lookup(solution, arguments.lookup)
    if arguments.report is not None:
        from ..reports.pages import fit_page

        save_page(fit_page(arguments.table, solution), arguments.report, inputs)
    print(dumps(fit_record(solution)) if arguments.json else render(fit_sections(solution)))
    return 0
