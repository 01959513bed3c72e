"""A small instance from command to answer, against importing Pyomo and HiGHS. The target is a ratio of 1.5."""

import compileall
import subprocess
import sys
import time
from pathlib import Path

DATA = Path(__file__).parent.parent / "data"
SOLVE = ["-m", "pyomo_pcal", "solve"]
RUNS = {
    "import pyomo.environ, highspy": ["-c", "import pyomo.environ, highspy"],
    "solve, norm 1": [*SOLVE, str(DATA / "prosecutor.dat")],
    "solve, norm 2, HiGHS": [*SOLVE, str(DATA / "clinic.dat"), "--solver", "highs"],
    "solve, norm 2, default solver": [*SOLVE, str(DATA / "clinic.dat")],
    "--help": ["-m", "pyomo_pcal", "--help"],
}


def seconds(arguments: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    compileall.compile_dir(DATA.parent / "pyomo_pcal", quiet=1)  # As pip does when it installs.
    rounds = [[seconds(arguments) for arguments in RUNS.values()] for _ in range(7)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    print("| run | seconds | ratio |\n|---|---|---|")
    for name, taken in zip(RUNS, best, strict=True):
        print(f"| {name} | {taken:.2f} | {taken / best[0]:.2f} |")


if __name__ == "__main__":
    main()
