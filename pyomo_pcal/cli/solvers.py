"""`pyomo-pcal solvers`"""

import argparse
from typing import Any

from ..errors import InputError, SolveError

_ALL_LINEAR = "everything but nonlinear extensions"
_TAKES = {
    "highs": f"{_ALL_LINEAR}; the default for l1, l-infinity and deterministic predictors",
    "ipopt": "every norm, but not deterministic predictors; the default for other norms",
    "glpk": _ALL_LINEAR,
    "cbc": _ALL_LINEAR,
    "scip": _ALL_LINEAR,
    **dict.fromkeys(("gurobi", "cplex", "xpress"), f"{_ALL_LINEAR}, up to the size that its licence allows"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"the solvers to try (default: {' '.join(_TAKES)})")
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def run(arguments: argparse.Namespace) -> int:
    from ..files.json_values import dumps
    from ..reports.text import table
    from ..solvers.choice import check_name

    for name in arguments.names:
        check_name(name)
    findings = [_try(name) for name in arguments.names or _TAKES]
    if arguments.json:
        print(dumps({"solvers": findings}))
    else:
        rows = [(f["name"], "works" if f["works"] else "does not work", f["note"]) for f in findings]
        print(table(rows, indent=""))
        if not arguments.names:
            print("\nAny other LP solver that Pyomo knows can be named with --solver, and tried here by name.")
    return int(bool(arguments.names) and not all(finding["works"] for finding in findings))


def _try(name: str) -> dict[str, Any]:
    """Being installed is not enough: the solver must close the gap on a small l2 instance."""
    from ..dispatch.solve import solve
    from ..problem.instance import Instance

    court = Instance(
        prior=[0.7, 0.3], theta=[0, 1], agent_utility=[[1, 0], [0, 1]], principal_utility=[0, 1], budget=0.05, norm=2
    )
    try:
        works = solve(court, solver=name).status == "optimal"
        note = _TAKES.get(name, "") if works else "it leaves a gap on a small instance"
    except (InputError, SolveError) as error:
        works, note = False, str(error).replace("\n", " ")
    return {"name": name, "works": works, "note": note}
