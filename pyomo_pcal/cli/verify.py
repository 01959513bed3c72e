"""`pyomo-pcal verify`"""

import argparse
import math
from contextlib import suppress

from ..errors import InputError, SolveError
from ..files.json_values import dumps
from ..reports.text import render
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the instance, as .dat or .npz")
    parser.add_argument("solution", metavar="SOLUTION", help="a saved solution or a hand-written predictor")
    parser.add_argument("--json", action="store_true", help="print the verdict as JSON")
    options.add_problem_arguments(parser)
    options.add_solver_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..dispatch.verify import verify
    from ..reports.structure import optimality_sections
    from ..reports.verdict import verdict_record, verdict_sections
    from ..theory.entry_points import optimality_test

    instance, _ = options.read_instance(arguments.file, arguments)
    keywords = options.solve_keywords(arguments)
    with options.progress_line() as progress:
        verdict = verify(instance, arguments.solution, progress=progress, **keywords)
    sections = verdict_sections(arguments.file, arguments.solution, instance, verdict)
    if not arguments.json and not math.isnan(verdict.payoff):
        with suppress(InputError, SolveError):  # The paper's test explains the verdict, where it applies.
            sections += optimality_sections(optimality_test(instance, arguments.solution, **keywords))
    print(dumps(verdict_record(verdict)) if arguments.json else render(sections))
    return int(not verdict.verified)
