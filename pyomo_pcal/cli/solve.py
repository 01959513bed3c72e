"""`pyomo-pcal solve`"""

import argparse
import json
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError, SolveError, collected_warnings, printable, quote, warn
from . import options

# With several files these name a folder, and each file's output gets this suffix.
_OUTPUTS = {"output": ".json", "plot": ".png", "export": ".lp", "lookup": ".csv", "report": ".html"}
_NOT_SOLUTIONS = (".dat", ".csv", ".tsv", ".tab", ".parquet", ".py", ".toml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="an instance, as .dat or .npz")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="solve this many files at a time")
    output = parser.add_argument_group("the output (with several files, each FILE here is a folder)")
    output.add_argument("--json", action="store_true", help="print the solution as JSON")
    output.add_argument("-o", "--output", metavar="FILE", help="also save the solution, as JSON or .npz")
    output.add_argument("--plot", metavar="FILE", help="draw the predictor, as .png, .svg or .pdf")
    options.add_report(output)
    output.add_argument("--export", metavar="FILE", help="write the model, as .lp, .mps or .nl")
    options.add_lookup(output)
    options.add_problem_arguments(parser)
    method = parser.add_argument_group("the method")
    method.add_argument("--method", default="actrec", help="actrec (the default), twostep-plus, fptas or twostep")
    method.add_argument("--delta", type=options.number, metavar="D", help="fptas: earn at least 1 - D of the optimum")
    method.add_argument("--grid", choices=["continued", "printed"], help="fptas: the grid (default: continued)")
    method.add_argument(
        "--favour", choices=["principal", "agent"], default="principal", help="agent: the optimum best for the agent"
    )
    method.add_argument(
        "--structure", action="store_true", help="l1, event-independent utility: an optimum in the theorem's form"
    )
    options.add_solver_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..dispatch.batch import executor_for, run_each

    paths = arguments.files
    with executor_for(min(arguments.jobs, len(paths))) as executor:
        if len(paths) == 1:
            text, status = _solve_file(arguments, paths[0])
            print(text.rstrip("\n"))
            return status
        _check_folders(arguments)
        return _print_all(arguments, run_each(partial(_solve_one_of_many, arguments), paths, executor))


def _solve_file(arguments: argparse.Namespace, path: str) -> tuple[str, int]:
    """Solve it and write its files. Returns what to print, and the exit status."""
    from ..dispatch.comparisons import baselines
    from ..dispatch.request import make_run
    from ..dispatch.solve import solve
    from ..files.solution_writer import solution_json
    from ..files.solutions import save_solution
    from ..problem.compiling import compiled
    from ..problem.spaces.refusals import require_theta
    from ..reports.solution import report
    from ..reports.text import render

    instance, sources = options.read_instance(path, arguments)
    targets = _checked_targets(arguments, path, sources, instance)
    if "lookup" in targets:
        require_theta("lookup", instance.outcomes)
    keywords = options.solve_keywords(arguments)
    keywords |= {name: getattr(arguments, name) for name in ("method", "delta", "grid", "favour")}
    if "export" in targets:
        from ..pyomo_api.export import export

        checked_first = {name: keywords[name] for name in ("config", "solver", "extend")}
        make_run(compiled(instance), **checked_first)  # A typo must not leave a file behind.
        stated = ("method", "deterministic", "extend", "margin")
        export(instance, targets["export"], **{name: keywords[name] for name in stated})
    with options.progress_line() as progress:
        solver = _solve_in_structure if arguments.structure else solve
        solution = solver(instance, progress=progress if arguments.jobs == 1 else None, **keywords)
    if "output" in targets:
        save_solution(solution, targets["output"])
    if "lookup" in targets and solution.found:
        from ..forecasts.serving.lookup import save_lookup

        save_lookup(solution, targets["lookup"])
    if "plot" in targets and solution.found:
        from ..reports.plots.solution import save_plot

        save_plot(instance, solution, targets["plot"])
    status = 0 if solution.status in ("optimal", "approximate") else 1
    if arguments.json and "report" not in targets:
        return solution_json(solution), status
    sections = report(path, instance, solution, baselines(instance, **keywords) if status == 0 else {})
    if "report" in targets:
        from ..reports.html import save_page
        from ..reports.pages import solution_page

        save_page(solution_page(path, instance, solution, sections), targets["report"], sources)
    return solution_json(solution) if arguments.json else render(sections), status


def _solve_in_structure(instance: Any, **keywords: Any) -> Any:
    from ..dispatch.request import make_run
    from ..dispatch.solve import solve
    from ..problem.compiling import compiled
    from ..theory.entry_points import check_covered, structured

    problem = compiled(instance)
    run = make_run(problem, **{k: v for k, v in keywords.items() if k not in ("method", "delta", "grid", "margin")})
    check_covered(problem, run)
    return structured(instance, solve(instance, **keywords), run)


def _checked_targets(arguments: argparse.Namespace, path: str, sources: list[Path], instance: Any) -> dict[str, Path]:
    from ..files.atomic import check_output
    from ..problem.compiling import compiled
    from ..programs.common.run import problem_class

    targets = {flag: Path(given) for flag in _OUTPUTS if (given := getattr(arguments, flag)) is not None}
    if len(arguments.files) > 1:
        is_nonlinear = arguments.method == "actrec" and problem_class(compiled(instance)) == "nlp"
        suffixes = _OUTPUTS | {"export": ".nl"} if is_nonlinear else _OUTPUTS
        targets = {flag: folder / (Path(path).stem + suffixes[flag]) for flag, folder in targets.items()}
    if "output" in targets and targets["output"].suffix.lower() in _NOT_SOLUTIONS:
        raise InputError(f"{printable(targets['output'])}: a solution is saved as .json or .npz")
    if len({target.resolve() for target in targets.values()}) < len(targets):
        raise InputError("two outputs name the same file")
    for target in targets.values():
        check_output(target, [*sources, *arguments.files])
    if "lookup" in targets:
        from ..forecasts.serving.lookup import check_lookup

        check_lookup(targets["lookup"], sources)
    if "plot" in targets:
        from ..reports.plots.figure import check_plot

        check_plot(targets["plot"], sources)
    if "report" in targets:
        from ..reports.html import check_page

        check_page(targets["report"], sources)
    return targets


def _check_folders(arguments: argparse.Namespace) -> None:
    folders = {flag: given for flag in _OUTPUTS if (given := getattr(arguments, flag)) is not None}
    for flag, folder in folders.items():
        if not Path(folder).is_dir():
            raise InputError(f"{printable(folder)}: with several files, --{flag} must name a folder that exists")
    stem, times = Counter(Path(path).stem.lower() for path in arguments.files).most_common(1)[0]
    if folders and times > 1:
        raise InputError(f"{times} files are called {quote(stem)}, so their outputs would overwrite each other")


def _solve_one_of_many(arguments: argparse.Namespace, path: str) -> tuple[str, int]:
    with collected_warnings() as messages:
        answer = _solve_file(arguments, path)
    for message in messages:
        warn(_naming(path, message))
    return answer


def _naming(path: str, message: str) -> str:
    return message if message.startswith(path) else f"{path}: {message}"


def _print_all(arguments: argparse.Namespace, answers: Any) -> int:
    """Print each answer as it comes; as JSON, a list in which each entry also has its `file`."""
    worst = 0
    for at, (path, answer) in enumerate(zip(arguments.files, answers, strict=True)):
        if isinstance(answer, Exception):
            is_ours = isinstance(answer, InputError | SolveError)
            message = _naming(path, str(answer) if is_ours else f"{type(answer).__name__}: {answer}")
            print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)
            text = json.dumps({"status": "error", "error": message}) if arguments.json else ""
            answer = text, 2 if isinstance(answer, InputError) else 1
        text, worst = answer[0].rstrip("\n"), max(worst, answer[1])
        if arguments.json:
            opening, members = "[" if at == 0 else ",", text.removeprefix("{")
            print(f'{opening}{{"file": {json.dumps(path)}, {members}', flush=True)
        elif text:
            print(f"\n{text}" if at > 0 else text, flush=True)
    if arguments.json:
        print("]")
    return worst
