"""Solve seeded, made-up instances that are hard on floating point, and recheck each without the package's code.

The exit status is 1 if a solve raises, breaks a constraint, misstates a figure, is called optimal although its
certificate does not prove it, or is not called optimal although no error is limited to 0.
"""

import argparse
import decimal
import sys
import time
import warnings
from collections import Counter

from degenerate_instances import KINDS, Keywords, make_case
from degenerate_recheck import DIGITS, faults_of

import pyomo_pcal as pcal

SOLVERS = ("highs", "ipopt")
TIME_LIMIT = 20  # seconds; nearly all take under one


def trial(seed: int, solver: str | None, kind: str = "plain") -> tuple[str, list[str]]:
    """How the solve ended, and its faults. Without a solver, the package chooses."""
    case = make_case(seed, kind)
    keywords: Keywords = {"deterministic": case.deterministic, "extend": case.extend if case.is_extended else None}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", "the gap is still")
            solution = pcal.solve(pcal.Instance(**case.given), solver=solver, time_limit=TIME_LIMIT, **keywords)
    except Exception as error:
        return "exception", [f"exception: {error!r}"]
    ending = solution.status + (f", finished by {solution.solver}" if solver not in (None, solution.solver) else "")
    with decimal.localcontext(DIGITS):
        return ending, [f"{fault}: {size:.3g}" for fault, size in faults_of(case, solution)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--count", type=int, default=10_000, help="how many instances (default: 10,000)")
    parser.add_argument("--kind", choices=KINDS, default="plain", help="what they have besides a budget")
    parser.add_argument("--solver", action="append", help="may be repeated; they take turns (if plain: highs, ipopt)")
    arguments = parser.parse_args()
    solvers = arguments.solver or (SOLVERS if arguments.kind == "plain" else [None])
    counts, faulty = Counter[tuple[str, bool, str]](), 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        solver, case = solvers[seed % len(solvers)], make_case(seed, arguments.kind)
        status, faults = trial(seed, solver, arguments.kind)
        solver = solver or "default"
        counts[solver, case.has_limit_of_zero, status] += 1
        faulty += bool(faults)
        for fault in faults:
            print(f"seed {seed}, {solver}, norm {case.given['norm']:g}: {fault}", flush=True)
        if (done := counts.total()) % 500 == 0:
            print(f"{done:,} solved, {faulty} with a fault", file=sys.stderr)
    print("\n| Solver | Least limit | Status | Instances |\n|---|---|---|---|")
    for (solver, has_zero, status), count in sorted(counts.items()):
        print(f"| {solver} | {0 if has_zero else 'above 0'} | {status} | {count:,} |")
    print(f"\n{faulty} of {arguments.count:,} instances have a fault; {time.process_time():.0f} s of CPU time.")
    sys.exit(faulty > 0)


if __name__ == "__main__":
    main()
