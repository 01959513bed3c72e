"""`pyomo-pcal solve`"""

import argparse

from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="an instance, as .dat or .npz")
    parser.add_argument("--json", action="store_true", help="print the solution as JSON")
    parser.add_argument("-o", "--output", metavar="FILE", help="also save the solution, as JSON or .npz")
    options.add_problem_arguments(parser)
    method = parser.add_argument_group("the method")
    method.add_argument("--method", default="actrec", help="actrec (the default), twostep-plus, fptas or twostep")
    method.add_argument("--delta", type=options.number, metavar="D", help="fptas: earn at least 1 - D of the optimum")
    method.add_argument("--grid", choices=["continued", "printed"], help="fptas: the grid (default: continued)")
    method.add_argument(
        "--favour", choices=["principal", "agent"], default="principal", help="agent: of the optima, the best for him"
    )
    options.add_solver_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..files.atomic import check_output
    from ..files.solutions import save_solution, solution_json
    from ..methods.baselines import baselines
    from ..methods.solve import solve
    from .report import report

    path = arguments.files[0]
    instance, sources = options.read_instance(path, arguments)
    if arguments.output:
        check_output(arguments.output, sources)
    keywords = options.solve_keywords(arguments) | {
        name: getattr(arguments, name) for name in ("method", "delta", "grid", "favour")
    }
    with options.progress_line() as progress:
        solution = solve(instance, progress=progress, **keywords)
    if arguments.output:
        save_solution(solution, arguments.output)
    print(
        solution_json(solution) if arguments.json else report(path, instance, solution, baselines(instance, **keywords))
    )
    return int(solution.status not in ("optimal", "approximate"))
