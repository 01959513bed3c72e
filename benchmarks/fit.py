"""The `fit` command on made-up tables with four group columns, against importing Pyomo and polars.

Times are processor seconds, the best of three for each of three tables.
"""

import compileall
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

ROOT = Path(__file__).parent.parent
IMPORT = ["-c", "import pyomo.environ, polars"]
FIT = ["-m", "pyomo_pcal", "fit", "--utilities", str(ROOT / "data/tables/storm.dat")]
SHARES = {"sex": [0.6, 0.4], "age": [0.3, 0.4, 0.3], "region": [0.7, 0.2, 0.1], "plan": [0.5, 0.3, 0.2]}


def made_up(rows: int, seed: int) -> pl.DataFrame:
    """Each group shifts the log odds of the score, and those of the outcome by another amount."""
    rng = np.random.default_rng(seed)
    odds, miss, columns = rng.normal(-0.5, 1.3, rows), np.zeros(rows), {}
    for name, shares in SHARES.items():
        code = rng.choice(len(shares), rows, p=shares)
        odds += rng.normal(0, 0.3, len(shares))[code]
        miss += rng.normal(0, 0.15, len(shares))[code]
        columns[name] = pl.Series(list("abc")).gather(code)
    outcome = rng.random(rows) < 1 / (1 + np.exp(-0.9 * odds - miss))
    return pl.DataFrame({"score": 1 / (1 + np.exp(-odds)), "outcome": outcome.astype(np.int8), **columns})


def seconds(arguments: list[str]) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    compileall.compile_dir(ROOT / "pyomo_pcal", quiet=1)  # As pip does when it installs.
    print("| Rows | Table | Import (s) | Fit (s) | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "table.csv")
        command = [*FIT, str(table), *(f"--group={name}" for name in SHARES), "-o", str(Path(folder, "fit.json"))]
        for rows in (20_000, 1_000_000):
            for seed in range(3):
                made_up(rows, seed).write_csv(table)
                loading, fitting = np.min([[seconds(IMPORT), seconds(command)] for _ in range(3)], axis=0)
                print(f"| {rows:,} | {seed} | {loading:.2f} | {fitting:.2f} | {fitting / loading:.1f} |", flush=True)


if __name__ == "__main__":
    main()
