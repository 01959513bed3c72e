"""The `fit` command on made-up tables with four group columns, against importing Pyomo and polars.

Times are processor seconds, the best of three for each of three tables. With --large, it runs each of a few much
larger fits once.
"""

import argparse
import compileall
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import pyomo_pcal as pcal

ROOT = Path(__file__).parent.parent
IMPORT = ["-c", "import pyomo.environ, polars"]
FIT = ["-m", "pyomo_pcal", "fit", "--utilities", str(ROOT / "data/tables/storm.dat")]
LARGE_ROWS = 200_000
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


def print_large_fits() -> None:
    rng = np.random.default_rng(0)
    table = made_up(LARGE_ROWS, 0).with_columns(shop=rng.integers(300, size=LARGE_ROWS))
    table = table.with_columns(buyer=rng.integers(100, size=LARGE_ROWS))
    storm = ROOT / "data/tables/storm.dat"

    def buyers(count: int) -> dict[str, object]:
        utility = [[[0, 0], [-threshold, 1 - threshold]] for threshold in rng.beta(3, 4, count)]
        return {"actions": ["pass", "buy"], "audience_utility": utility, "principal_utility": [0, 1], "budget": 0.03}

    fits: dict[str, dict[str, Any]] = {
        "`--monotone` with 1,000 bins": {"utilities": storm, "monotone": True, "bins": "quantile:1000"},
        "One column of 300 groups": {"utilities": storm, "groups": "shop"},
        "An audience of 1,000 kinds": {"utilities": buyers(1000)},
        "The same, with a cap on harm": {"utilities": buyers(1000), "max_harm": 0.005},
        "The same audience, with two group columns": {"utilities": buyers(1000), "groups": ["sex", "age"]},
        "A column of 100 agents": {"utilities": buyers(100), "agent": "buyer"},
    }
    warnings.simplefilter("ignore", pcal.PcalWarning)
    print("| Fit | Processor time |\n|---|---|")
    for name, keywords in fits.items():
        start = time.process_time()
        pcal.fit(table, **keywords)
        print(f"| {name} | {time.process_time() - start:.1f} s |", flush=True)
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB, on Linux.")


def print_ordinary_fits() -> None:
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="many bins, groups or kinds of agent")
    if parser.parse_args().large:
        print_large_fits()
    else:
        print_ordinary_fits()


if __name__ == "__main__":
    main()
