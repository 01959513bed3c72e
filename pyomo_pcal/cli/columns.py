"""The flags that the commands on tables share."""

import argparse
import os
from typing import Any

from ..errors import quote, warn
from ..files.atomic import FilePath


class _Store(argparse.Action):
    """Like argparse's own, but it warns of a second column, which users expect to be added as a group is."""

    seen: object = None

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        if self.metavar in ("COLUMN", "LABEL") and self.seen not in (None, value):
            warn(f"{flag} takes one {str(self.metavar).lower()}, so {quote(value)} replaces {quote(self.seen)}")
        self.seen = value
        setattr(namespace, self.dest, value)


def _table(path: str) -> FilePath:
    from ..files.text import Piped

    is_pipe = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return Piped(path) if path == "-" or is_pipe else path


def add_table(parser: argparse.ArgumentParser, **positional: Any) -> None:
    """For any table. `reading_of` gives the keywords."""
    parser.register("action", None, _Store)
    usual: dict[str, Any] = {
        "metavar": "TABLE",
        "help": "CSV, TSV, .xlsx, JSON Lines, Parquet, gzip; - for standard input",
    }
    parser.add_argument("table", type=_table, **usual | positional)
    flags = parser.add_argument_group("reading the table")
    flags.add_argument("--missing", action="append", metavar="VALUE", help="also means no value; may be repeated")
    flags.add_argument("--missing-group", action="store_true", help="make a group of the rows that have no value")
    flags.add_argument("--encoding", metavar="NAME", help="of a text file, such as cp1251 (default: a guess)")
    flags.add_argument("--sheet", metavar="NAME", help="or its number, from 1 (default: the first with the columns)")


def add_columns(parser: argparse.ArgumentParser, bins: str | None = "10", **positional: Any) -> None:
    """For a table of observed forecasts. `columns_of` gives the keywords."""
    add_table(parser, **positional)
    flags = parser.add_argument_group("columns")
    flags.add_argument("--score", default="score", metavar="COLUMN", help="the forecast probability (default: score)")
    flags.add_argument("--outcome", default="outcome", metavar="COLUMN", help="what happened (default: outcome)")
    flags.add_argument("--positive", metavar="LABEL", help="the outcome that counts as 1")
    flags.add_argument("--outcome-above", metavar="X", help="the outcome is 1 where its column is above X")
    flags.add_argument("--outcome-equals", metavar="COLUMN", help="the outcome is 1 where the two columns agree")
    flags.add_argument("--weight", metavar="COLUMN", help="each row's weight")
    flags.add_argument("--count", metavar="COLUMN", help="how many independent cases each row stands for")
    flags.add_argument("--group", action="append", metavar="COLUMN", help="a group for each value; may be repeated")
    flags.add_argument("--drop-missing", action="store_true", help="leave out rows with a missing value")
    parser.add_argument(
        "--bins",
        default=bins,
        metavar="N",
        help="N equal-width bins, quantile:N, isotonic, distinct, or edges such as 0,0.1,0.5,1 "
        f"(default: {bins or '10 to 40 quantile bins'})",
    )


def add_agent(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--agent", metavar="COLUMN", help="with an audience: who hears each row; a group column too")


def add_seed_and_json(parser: argparse.ArgumentParser, randomness: str) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help=f"for {randomness} (default: 0)")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")


def reading_of(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("missing", "missing_group", "encoding", "sheet")}


def columns_of(arguments: argparse.Namespace) -> dict[str, Any]:
    names = ("score", "outcome", "positive", "outcome_above", "outcome_equals", "weight", "count", "drop_missing")
    return {name: getattr(arguments, name) for name in names} | {"groups": arguments.group} | reading_of(arguments)
