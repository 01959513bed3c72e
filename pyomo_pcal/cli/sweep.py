"""`pyomo-pcal sweep`"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..files.atomic import check_output, check_suffix, write_text
from . import options

if TYPE_CHECKING:
    from ..tradeoff.curves import Sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the instance, as .dat or .npz; its own budget is not used")
    parser.add_argument(
        "--agent-loss",
        type=options.number,
        metavar="D",
        help="say up to what budget the agent stays within D of the payoff at budget 0",
    )
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="solve this many budgets at a time")
    budgets = parser.add_argument_group("the budgets (default: every breakpoint for norm 1, else a grid of 21)")
    budgets.add_argument("--max-budget", type=options.number, metavar="E", help="stop at this budget")
    budgets.add_argument("--points", type=int, metavar="N", help="use this many evenly spaced budgets")
    budgets.add_argument("--budgets", type=options.numbers, metavar="E,E,...", help="use exactly these")
    budgets.add_argument("--all-budgets", action="store_true", help="give every group each budget too")
    output = parser.add_argument_group("the output")
    printed = output.add_mutually_exclusive_group()
    printed.add_argument("--csv", action="store_true", help="print the rows as CSV")
    printed.add_argument("--json", action="store_true", help="print the sweep as JSON")
    output.add_argument("-o", "--output", metavar="FILE", help="also save the sweep, as .csv or .json")
    output.add_argument("--plot", metavar="FILE", help="draw both curves, as .png, .svg or .pdf")
    options.add_report(output)
    options.add_problem_arguments(parser, budget=False)
    options.add_solver_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..dispatch.batch import executor_for
    from ..tradeoff.curves import check_question
    from ..tradeoff.sweeping import sweep

    if arguments.all_budgets and arguments.group_budget:
        raise InputError("--all-budgets moves the groups' budgets, and --group-budget fixes them; give one of the two")
    instance, sources = options.read_instance(arguments.file, arguments, budget=1.0)
    _check_outputs(arguments, sources)
    keywords = options.solve_keywords(arguments)
    keywords |= {name: getattr(arguments, name) for name in ("budgets", "points", "max_budget", "all_budgets")}
    if arguments.agent_loss is not None:
        check_question(arguments.agent_loss, instance.has_agent_utility)
        keywords["budgets"] = arguments.budgets and [0.0, *arguments.budgets]
    with executor_for(arguments.jobs) as executor, options.progress_line() as progress:
        result = sweep(instance, executor=executor, progress=progress, **keywords)
    is_answered = _write(arguments, result, sources)
    statuses = {row.status for row in result.rows} - {"infeasible"}
    return int(not (is_answered and statuses and statuses <= {"optimal", "approximate"}))


def _check_outputs(arguments: argparse.Namespace, sources: list[Path]) -> None:
    from ..reports.html import check_page
    from ..reports.plots.figure import check_plot

    if arguments.output is not None:
        check_suffix(arguments.output, "a sweep", ".csv", ".json")
        check_output(arguments.output, sources)
    if arguments.plot is not None:
        check_plot(arguments.plot, sources)
    if arguments.report is not None:
        check_page(arguments.report, sources)


def _write(arguments: argparse.Namespace, result: "Sweep", sources: list[Path]) -> bool:
    """Save and print the sweep. False if the question about the agent's loss has no answer."""
    from ..reports.sweep import answer_section, sweep_sections
    from ..reports.text import render
    from ..tradeoff.formats import sweep_csv, sweep_json

    loss, answer = arguments.agent_loss, []
    try:
        answer = [] if loss is None else [answer_section(result, loss)]
    except InputError as error:
        print(error, file=sys.stderr)
        loss = None
    as_csv, as_json = sweep_csv(result), sweep_json(result, loss)
    if arguments.output is not None:
        write_text(arguments.output, as_csv if arguments.output.lower().endswith(".csv") else as_json, sources)
    if arguments.plot is not None:
        from ..reports.plots.sweep import save_sweep_plot

        save_sweep_plot(result, arguments.plot, loss)
    if arguments.report is not None:
        from ..reports.html import save_page
        from ..reports.pages import sweep_page

        save_page(sweep_page(arguments.file, result, loss), arguments.report, sources)
    if arguments.csv or arguments.json:
        print(as_csv if arguments.csv else as_json, end="")
        if arguments.csv and answer:
            print(render(answer), file=sys.stderr)
    else:
        print(render([*sweep_sections(arguments.file, result), *answer]))
    return loss == arguments.agent_loss
