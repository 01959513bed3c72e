"""The flags that `solve`, `verify` and `sweep` share, and the `solve` keywords that they stand for."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, quote
from ..problem.numbers import parse_number

if TYPE_CHECKING:
    from ..problem.instance import Instance

_QUIET_SECONDS = 1.0
_LINE_WIDTH = 60


def number(text: str) -> float:
    try:
        return parse_number(text)
    except ValueError:
        hint = "; use a decimal point" if "," in text else ""
        raise argparse.ArgumentTypeError(f"{quote(text)} is not a number{hint}") from None


def numbers(text: str) -> list[float]:
    return [number(part) for part in text.split(",")]


def _group_budget(text: str) -> tuple[str, float]:
    name, _, budget = text.rpartition("=")
    return name, number(budget)


def add_report(parser: Any) -> None:
    parser.add_argument("--report", metavar="FILE", help="also save the report as one .html page, with its pictures")


def add_rule_arguments(group: "argparse._ActionsContainer", *, budget: bool = True) -> None:
    """What a predictor must keep to, whatever the players' utilities."""
    if budget:
        group.add_argument("--budget", type=number, metavar="E", help="the largest ECE allowed, in place of the file's")
    group.add_argument(
        "--group-budget",
        type=_group_budget,
        action="append",
        metavar="[NAME=]E",
        help="every group's budget, or this group's, in place of the file's; may be repeated",
    )
    group.add_argument(
        "--norm", type=number, metavar="T", help="the ECE's norm, 1 or more or inf, in place of the file's"
    )
    group.add_argument(
        "--min-skill", type=number, metavar="S", help="the least share of the truth's Brier skill to keep, at most 1"
    )
    group.add_argument(
        "--margin", type=number, metavar="M", help="keep predictions this far from the agent's thresholds"
    )


def add_problem_arguments(parser: argparse.ArgumentParser, *, budget: bool = True, deterministic: bool = True) -> None:
    group = parser.add_argument_group("the problem")
    add_rule_arguments(group, budget=budget)
    group.add_argument(
        "--max-harm",
        type=number,
        metavar="D",
        help="the most that the agent may lose, overall and in each group; inf lifts the file's",
    )
    if deterministic:
        group.add_argument("--deterministic", action="store_true", help="allow only one prediction per event")
        group.add_argument(
            "--predictions", type=numbers, metavar="P,P,...", help="allow only these, in place of the file's"
        )
    group.add_argument(
        "--extend",
        action="append",
        metavar="FILE.py",
        help="run this file's extend(model), to add constraints or change the objective; may be repeated",
    )


def add_lookup(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument("--lookup", metavar="FILE", help="save the predictor as a table to join on, .csv or .parquet")


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the solver")
    group.add_argument("--solver", metavar="NAME", help="highs, ipopt, glpk, cbc or any other that Pyomo knows")
    group.add_argument("--solver-option", action="append", metavar="K=V", help="one of its options; may be repeated")
    group.add_argument("--config", metavar="FILE", help="a TOML file of solver settings, which flags override")
    group.add_argument("--gap", type=number, metavar="G", help="the gap to reach, as a share of the stake")
    group.add_argument("--time-limit", type=number, metavar="SECONDS", help="stop then, with the best so far")
    group.add_argument("--tee", action="store_true", default=None, help="show the solver's log on standard error")
    group.add_argument("--direct", action="store_true", help="build the full model even when there are many events")


def solve_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `solve` for both groups of flags, except those that `read_instance` applies."""
    options = {}
    for option in arguments.solver_option or ():
        key, equals, value = option.partition("=")
        if not (key and equals):
            raise InputError(f"--solver-option {quote(option)} must have the form KEY=VALUE")
        options[key.strip()] = value.strip()
    names = ("solver", "config", "gap", "time_limit", "tee", "direct", "deterministic", "extend")
    return {name: getattr(arguments, name) for name in names if name in arguments} | {
        "solver_options": options or None,
        "margin": arguments.margin or 0.0,
    }


def read_instance(path: str, arguments: argparse.Namespace, **defaults: Any) -> "tuple[Instance, list[Path]]":
    """The instance as the flags change it, and every file that the command reads and so must not write."""
    from ..dispatch.request import changed
    from ..files.instances import read_with_sources

    by_group = dict(arguments.group_budget or ())
    names = ("budget", "norm", "max_harm", "min_skill", "predictions", "delta")
    flags = {name: getattr(arguments, name, None) for name in names}
    flags["group_budget"] = by_group.pop("", None)
    overrides = defaults | {name: value for name, value in flags.items() if value is not None}
    extend = getattr(arguments, "extend", None)
    instance, sources = read_with_sources(path, extend=extend, **overrides)
    instance = changed(instance, group_budget=by_group or None)
    return instance, [*sources, *map(Path, filter(None, [arguments.config, *(extend or ())]))]


@contextmanager
def status_line() -> Iterator[Callable[[str], None] | None]:
    """A callback that keeps one line up to date on a terminal, once the work proves long; None in a pipe."""
    start, shown = time.monotonic(), False

    def show(text: str) -> None:
        nonlocal shown
        if time.monotonic() - start > _QUIET_SECONDS:
            shown = True
            print(f"\r{text}".ljust(_LINE_WIDTH), end="\r", file=sys.stderr, flush=True)

    try:
        yield show if sys.stderr.isatty() else None
    finally:
        if shown:
            print(" " * _LINE_WIDTH, end="\r", file=sys.stderr, flush=True)


@contextmanager
def progress_line() -> Iterator[Callable[[int, float], None] | None]:
    """The same for a solve's rounds."""
    with status_line() as show:
        yield (lambda count, gap: show(f"round {count}, gap {max(gap, 0):.2g}")) if show else None
