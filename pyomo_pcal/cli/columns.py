"""The flags that the commands on tables share."""

import argparse
from typing import Any


def add_columns(parser: argparse.ArgumentParser) -> None:
    """For a table of observed forecasts."""
    parser.add_argument("table", metavar="TABLE", help="a CSV, TSV or Parquet file")
    flags = parser.add_argument_group("columns")
    flags.add_argument("--score", default="score", metavar="COLUMN", help="the forecast probability (default: score)")
    flags.add_argument("--outcome", default="outcome", metavar="COLUMN", help="what happened (default: outcome)")
    flags.add_argument("--positive", metavar="LABEL", help="the outcome that counts as 1")
    flags.add_argument("--weight", metavar="COLUMN", help="each row's weight")
    flags.add_argument("--count", metavar="COLUMN", help="how many independent cases each row stands for")
    flags.add_argument("--group", action="append", metavar="COLUMN", help="a group for each value; may be repeated")
    flags.add_argument("--drop-missing", action="store_true", help="leave out rows with a missing value")
    parser.add_argument(
        "--bins", default="10", metavar="N", help="N equal-width bins (default: 10), quantile:N, isotonic or distinct"
    )


def add_seed_and_json(parser: argparse.ArgumentParser, randomness: str) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help=f"for {randomness} (default: 0)")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")


def columns_of(arguments: argparse.Namespace) -> dict[str, Any]:
    names = ("score", "outcome", "positive", "weight", "count", "drop_missing")
    return {name: getattr(arguments, name) for name in names} | {"groups": arguments.group}
