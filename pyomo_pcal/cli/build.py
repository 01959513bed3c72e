"""The `build` command."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from dataclasses import asdict
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..files.atomic import check_output, write_text
from ..files.json_values import dumps
from ..reports import text
from .columns import add_columns, add_seed_and_json, columns_of

if TYPE_CHECKING:
    from ..forecasts.building import Built
    from ..forecasts.evaluation import Evaluation

_PARTS = ("in_sample", "held_out")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_columns(parser)
    parser.add_argument("--utilities", required=True, metavar="FILE", help="a .dat file of actions and utilities")
    parser.add_argument("-o", "--output", metavar="FILE", help="the .dat file to write (default: standard output)")
    parser.add_argument("--budget", metavar="E", help="the largest ECE allowed (default: as with the utilities)")
    parser.add_argument("--norm", metavar="T", help="any t >= 1, or inf (default: as with the utilities, or 1)")
    parser.add_argument("--group-budget", metavar="E", help="the largest ECE in each group (default: the budget)")
    parser.add_argument(
        "--confidence", metavar="P", help="shrink the budgets so that the true ECEs keep to them with probability P"
    )
    parser.add_argument(
        "--holdout", default="0.25", metavar="SHARE", help="of the rows, for a held-out check, or 0 (default: 0.25)"
    )
    add_seed_and_json(parser, "splitting the rows")
    flags = parser.add_argument_group("a table with one row per event")
    flags.add_argument("--theta", metavar="COLUMN", help="the chance of outcome 1 (default: theta, if no score)")
    flags.add_argument("--event", metavar="COLUMN", help="the event's name (default: event, if there is one)")


def run(arguments: argparse.Namespace) -> int:
    from ..files.instances import dat_text, read_keywords_with_sources
    from ..forecasts.building import Recipe, build_from
    from ..forecasts.evaluation import rehearse
    from ..problem import checks

    share = checks.number("holdout", arguments.holdout, 0, 0.9, "between 0 and 0.9")
    utilities, sources = read_keywords_with_sources(arguments.utilities)
    inputs = [arguments.table, *sources]
    _check_destination(arguments, inputs)
    recipe = Recipe.of(
        utilities, arguments.bins, arguments.confidence, arguments.seed,
        budget=arguments.budget, norm=arguments.norm, group_budget=arguments.group_budget,
    )  # fmt: skip
    built = build_from(arguments.table, columns_of(arguments), arguments.theta, arguments.event, recipe)

    summary = list(_summary(built, recipe.confidence))
    header = "\n".join([f"Built by pyomo-pcal from {text.cell(Path(arguments.table).name)}.", *summary])
    content = dat_text(built.instance, header=header, notes=_notes(built))
    if arguments.output:
        write_text(arguments.output, content, inputs)
    else:
        print(content, end="")

    check = None
    if share and built.sample is not None and len(built.sample) > 1:
        check = rehearse(built.sample, built.instance, recipe, share)
    report = "\n".join(summary) + (f"\n\n{_comparison(built, check)}" if check else "")
    if arguments.json:
        report = dumps(_record(built, recipe.confidence, check))
    print(report, file=sys.stdout if arguments.output else sys.stderr)
    return 0


def _check_destination(arguments: argparse.Namespace, inputs: list[Any]) -> None:
    if arguments.output:
        check_output(arguments.output, inputs)
        if Path(arguments.output).suffix.lower() != ".dat":
            raise InputError(f"{text.cell(arguments.output)}: the instance's name must end in .dat")
    elif arguments.json:
        raise InputError("--json prints the report, so the instance needs a file; give -o FILE")


def _summary(built: Built, confidence: float | None) -> Iterator[str]:
    instance, asked = built.instance, built.asked
    events = _count(len(instance.events), "event")
    if built.events is None:
        yield f"{events}, one for each row."
    else:
        by_group = "".join(f" and by {text.name(labels.column)}" for labels in built.events.groups)
        rows = built.events.pools.rows.sum()
        yield f"{events} from {_count(rows, 'row')}, pooled by {built.events.bins}{by_group}."
    norm = text.norm_name(instance.norm)
    if confidence is None:
        yield f"The {norm} budget is {instance.budget:g}" + ("." if built.events is None else ", on this sample.")
        return
    yield f"The {norm} budget is shrunk from {asked.budget:g} to {instance.budget:.6g}."
    for wanted, group in zip(asked.groups, instance.groups, strict=True):
        yield f"That of {text.name(group.name)} is shrunk from {wanted.budget:g} to {group.budget:.6g}."
    kept = (
        "every true ECE is within the budget asked for" if asked.groups else f"the true ECE is within {asked.budget:g}"
    )
    yield f"With probability {confidence:.12g}, {kept}, on rows drawn like these."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _notes(built: Built) -> list[str] | None:
    if built.events is None:
        return None
    pools = built.events.pools
    return [
        f"{_count(rows, 'row')}, mean score {score:.3g}{'; too few rows' if few else ''}"
        for rows, score, few in zip(pools.rows, pools.mean_score, built.events.sparse, strict=True)
    ]


def _comparison(built: Built, check: tuple[Evaluation, Evaluation]) -> str:
    columns = [_figures(part, text.norm_name(built.instance.norm)) for part in check]
    rows = [(label, *(column[label] for column in columns)) for label in columns[0] if columns[0][label] is not None]
    title = f"Held-out check: the optimal predictor for {check[0].rows:,} of the rows, tried on the others"
    return f"{title}\n{text.table([('', 'in sample', 'held out'), *rows])}"


def _figures(part: Evaluation, norm: str) -> dict[str, object]:
    return {
        "rows": f"{part.rows:,}",
        "rows that fit no event": f"{part.fallback_rows:,}",
        f"{norm} ECE, by signal": part.ece,
        "in the worst group": max(part.group_ece.values(), default=None),
        "principal's payoff": part.payoffs.payoff,
        "  with the raw scores": part.today.payoff,
        "agent's payoff": part.payoffs.agent_payoff,
        "  with the raw scores ": part.today.agent_payoff,
    }


def _record(built: Built, confidence: float | None, check: tuple[Evaluation, Evaluation] | None) -> dict[str, Any]:
    instance, events = built.instance, built.events
    return {
        "format": 1,
        "events": len(instance.events),
        "rows": len(instance.events) if events is None else events.pools.rows.sum(),
        "pooling": events and str(events.bins),
        "sparse_events": [] if events is None else list(compress(instance.events, events.sparse)),
        "norm": instance.norm,
        "budget": instance.budget,
        "group_budget": {group.name: group.budget for group in instance.groups},
        "asked_budget": built.asked.budget,
        "confidence": confidence,
        **(dict(zip(_PARTS, map(asdict, check), strict=True)) if check else dict.fromkeys(_PARTS)),
    }
