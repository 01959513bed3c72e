"""`pyomo-pcal worst-case`"""

import argparse
from typing import Any

from ..files.atomic import FilePath
from ..files.json_values import dumps
from ..reports.text import Section, render
from . import options
from .columns import add_agent, add_columns, columns_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_columns(parser, bins=None, metavar="FILE", help="an instance, as .dat or .npz; with --utilities, a table")
    parser.add_argument("--utilities", metavar="FILE", help="for a table: a .dat file of the agent's utilities")
    add_agent(parser)
    parser.add_argument(
        "--max-harm",
        type=options.number,
        metavar="D",
        help="find the least floor on skill that keeps the harm within D",
    )
    output = parser.add_argument_group("the output")
    output.add_argument("--json", action="store_true", help="print the report as JSON")
    output.add_argument("--plot", metavar="FILE", help="draw the worst harm against the floor, as .png, .svg or .pdf")
    options.add_report(output)
    options.add_rule_arguments(parser.add_argument_group("the rule"))
    options.add_solver_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..forecasts.protecting.entry_point import worst_case
    from ..reports.html import check_page, save_page
    from ..reports.plots import figure
    from ..reports.worst_case import worst_case_answer, worst_case_record, worst_case_sections

    source, keywords, inputs = _of_table(arguments) if arguments.utilities else _of_instance(arguments)
    if arguments.plot is not None:
        figure.check_plot(arguments.plot, inputs)
    if arguments.report is not None:
        check_page(arguments.report, inputs)
    keywords |= columns_of(arguments) | {"agent": arguments.agent} | options.solve_keywords(arguments)
    needs_curves = arguments.plot is not None or arguments.report is not None
    with options.progress_line() as progress:
        result = worst_case(source, bins=arguments.bins, curves=needs_curves, progress=progress, **keywords)
    if arguments.plot is not None:
        from ..reports.plots.worst_case import SIZE, draw_worst_case

        draw_worst_case(result, ax := figure.file_axes(SIZE))
        figure.save(ax.figure, arguments.plot, inputs)
    if arguments.report is not None:
        from ..reports.pages import worst_case_page

        save_page(worst_case_page(arguments.table, result), arguments.report, inputs)
    answer = Section(sentences=worst_case_answer(result))
    print(dumps(worst_case_record(result)) if arguments.json else render([answer, *worst_case_sections(result)]))
    return int(result.status not in ("optimal", "approximate") or result.protection == "none")


def _of_table(arguments: argparse.Namespace) -> tuple[Any, dict[str, Any], list[FilePath]]:
    """The source, the keywords that go with it, and every file that is read."""
    from ..files.instances import read_keywords

    utilities, sources = read_keywords(arguments.utilities, needs_principal=False)
    keywords = {name: getattr(arguments, name) for name in ("budget", "norm", "min_skill", "max_harm")}
    keywords |= {"utilities": utilities, "group_budget": dict(arguments.group_budget or ()) or None}
    return arguments.table, keywords, [arguments.table, *sources, *filter(None, [arguments.config])]


def _of_instance(arguments: argparse.Namespace) -> tuple[Any, dict[str, Any], list[FilePath]]:
    from ..problem.spaces.refusals import require_theta

    instance, sources = options.read_instance(arguments.table, arguments, needs_principal=False)
    if arguments.plot is not None:
        require_theta("skill", instance.outcomes)  # The plot is against the floor.
    return instance, {}, list(sources)
