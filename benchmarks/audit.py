"""Time an audit against polars' own reading of the same made-up table: python benchmarks/audit.py [ROWS]."""

import argparse
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import pyomo_pcal as pcal


def made_up(rows: int) -> pl.DataFrame:
    """Scores at full precision, so that nearly all are distinct: the hardest case for the isotonic regression."""
    rng = np.random.default_rng(0)
    score = rng.beta(2, 2, rows)
    outcome = (rng.random(rows) < score**1.1).astype(np.int8)
    region = pl.Series(["north", "south", "east", "west"]).gather(rng.integers(4, size=rows))
    return pl.DataFrame({"score": score, "outcome": outcome, "region": region})


def best_times(*jobs: Callable[[], object]) -> list[float]:
    """The jobs take turns, so that a busy moment on the machine falls on all of them."""
    return np.min([[timeit.timeit(job, number=1) for job in jobs] for _ in range(3)], axis=0).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="?", default=10_000_000)
    table = made_up(parser.parse_args().rows)
    print(f"{len(table):,} rows; each audit includes the reading and the Brier decomposition; best of 3\n")
    print("| File | Audit | Reading (s) | Audit (s) | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        two, three, parquet = (Path(folder, name) for name in ("two.csv", "three.csv", "three.parquet"))
        table.drop("region").write_csv(two)
        table.write_csv(three)
        table.write_parquet(parquet)
        cases = [
            ("CSV, 2 columns", two, "10 bins", partial(pcal.audit, resamples=0)),
            ("CSV, 2 columns", two, "10 quantile bins", partial(pcal.audit, resamples=0, bins="quantile:10")),
            ("CSV, 2 columns", two, "10 bins, with the interval", partial(pcal.audit)),
            ("CSV, 3 columns", three, "10 bins, 4 groups", partial(pcal.audit, resamples=0, groups="region")),
            ("Parquet, 3 columns", parquet, "10 bins", partial(pcal.audit, resamples=0)),
        ]
        for kind, path, label, audit in cases:
            read = partial(pl.read_parquet, path) if path == parquet else partial(pl.read_csv, path)
            reading, auditing = best_times(read, partial(audit, path))
            print(f"| {kind} | {label} | {reading:.2f} | {auditing:.2f} | {auditing / reading:.1f} |", flush=True)


if __name__ == "__main__":
    main()
