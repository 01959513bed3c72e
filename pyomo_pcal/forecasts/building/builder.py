"""Make an instance from observed forecasts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, option, quote, warn
from ...files.tables.sources import as_table
from ...problem import checks
from ...problem.instance import Instance
from ..measuring.binning import BinChoice, make_bins, parse_bins
from ..measuring.events import FEW_ROWS, PooledEvents, pool_events
from ..sample.reader import ColumnReader
from ..sample.rows import RowSample, generator, load_sample
from ..sample.types import Column, ColumnNames, Groups, SampleOptions, TableLike, TableOptions, Unpack, Utilities
from ..sample.utilities import check_groups, group_keywords, read_utilities
from .event_table import load_events
from .promise import Demand, Evidence, shrink

_SHARE_FOR_EDGES = 0.1


@dataclass(frozen=True, eq=False)
class BuildOptions:
    """All that a build needs besides the table, checked before the table is read."""

    settings: Mapping[str, Any]
    """The keywords of the Instance that do not describe events."""
    bins: BinChoice
    confidence: float | None
    seed: int | None

    @classmethod
    def of(
        cls, utilities: Utilities, bins: BinChoice, confidence: Any, seed: int | None, **overrides: Any
    ) -> BuildOptions:
        """Each override that is not None takes the place of the utilities' own keyword."""
        parse_bins(bins)
        settings = read_utilities(utilities) | {name: value for name, value in overrides.items() if value is not None}
        if "budget" not in settings:
            raise InputError(
                f"the budget is missing; give {option('budget')}, or put `param budget` with the utilities"
            )
        settings["budget"] = checks.budget(settings["budget"])
        if confidence is not None:
            confidence = checks.number("confidence", confidence, 1e-9, 1 - 1e-12, "between 0 and 1, such as 0.95")
        return cls(settings, bins, confidence, seed)


@dataclass(frozen=True, eq=False)
class Built:
    instance: Instance
    asked: Instance
    """The same, with the budgets as they were before a confidence level shrank them."""
    sample: RowSample | None = None
    events: PooledEvents | None = None
    """None, like `sample`, for a table with one row per event."""
    input_columns: ColumnNames | None = None


def build(
    table: TableLike | None = None,
    *,
    utilities: Utilities,
    score: Column = "score",
    outcome: Column = "outcome",
    weight: Column | None = None,
    groups: Groups | None = None,
    positive: object = None,
    drop_missing: bool = False,
    bins: BinChoice = 10,
    budget: float | None = None,
    norm: float | str | None = None,
    group_budget: float | Mapping[str, float] | None = None,
    max_harm: float | None = None,
    min_skill: float | None = None,
    confidence: float | None = None,
    seed: int | None = 0,
    theta: Column | None = None,
    event: Column | None = None,
    **reading: Unpack[SampleOptions],
) -> Instance:
    """Return the instance whose events pool a table's rows. The arguments not listed are as for `audit`.

    Args:
        budget: The largest ECE allowed. Like `norm`, it replaces that of the utilities.
        group_budget: One for every group, or one by group's name; by default, the budget.
        max_harm: The instance's cap on harm. Like `min_skill`, its floor on skill, it replaces that of the utilities.
        confidence: Shrink the budgets so that the true ECEs keep within them with this probability.
        seed: For splitting the rows, which `confidence` needs with quantile or isotonic bins.
        theta: For a table with one row per event, the column of thetas; by default "theta", if there is no score.
        event: For such a table, the column of the events' names.

    Raises:
        InputError: As for `audit`, or the budget is missing, or the rows are too few for `confidence`.

    Examples:
        >>> court = dict(agent_utility=[[1, 0], [0, 1]], principal_utility=[0, 1], budget=0.05)
        >>> build(score=[0.2] * 70 + [0.9] * 30, outcome=[0] * 70 + [1] * 30, utilities=court).prior
        array([0.7, 0.3])
    """
    limits = {"budget": budget, "group_budget": group_budget, "max_harm": max_harm, "min_skill": min_skill}
    options = BuildOptions.of(utilities, bins, confidence, seed, norm=norm, **limits)
    columns = {"score": score, "outcome": outcome, "weight": weight, "groups": groups, **reading}
    return build_from(
        table, columns | {"positive": positive, "drop_missing": drop_missing}, theta, event, options
    ).instance


def build_from(table: Any, columns: Mapping[str, Any], theta: Any, event: Any, options: BuildOptions) -> Built:
    """`columns` holds the keywords of `load_sample`."""
    names = [column for column in (columns["score"], columns["outcome"]) if isinstance(column, str)]
    if theta is None and table is not None and names[:1] == ["score"]:
        table = as_table(table, [*names, "theta"], ["score"], columns.get("encoding"), columns.get("sheet"))
        theta = "theta" if table.has("theta") and not table.has("score") else None
    if theta is None:
        return _from_sample(load_sample(table, **columns), options)
    if options.confidence is not None:
        raise InputError("a confidence level needs the observed rows, and this table has one row per event")
    given = {"theta": theta, "event": event, "weight": columns["weight"], "count": columns.get("count")}
    reading = {name: columns[name] for name in columns.keys() & TableOptions.__optional_keys__}
    reader = ColumnReader(table, given, columns["groups"], **reading)
    instance = load_events(reader, options.settings, columns["drop_missing"])
    return Built(instance, instance, input_columns=reader.names)


def _from_sample(sample: RowSample, options: BuildOptions) -> Built:
    check_groups(sample.groups)
    for_edges = for_events = sample
    if options.confidence is not None:
        check_equal_weights(sample)
        if parse_bins(options.bins)[0] in ("quantile", "isotonic") and sample.cases > 1:
            # The bounds need edges that were not fitted to the rows between them.
            for_edges, for_events = sample.split(_SHARE_FOR_EDGES, generator(options.seed, "edges"))
    events = pool_events(for_events, make_bins(for_edges, options.bins))
    asked = instance_of(events, options.settings)
    instance = asked if options.confidence is None else _shrunk(asked, events, sample, options.confidence)
    if len(few := np.flatnonzero(events.sparse)):
        warn(
            f"events with fewer than {FEW_ROWS} rows have noisy thetas: {len(few):,} of {len(instance.events):,}, "
            f"such as {quote(instance.events[few[0]])}; use fewer bins, or quantile bins"
        )
    return Built(instance, asked, sample, events, sample.input_columns)


def check_equal_weights(sample: RowSample) -> None:
    if sample.has_weights:
        raise InputError(
            f"a confidence level needs rows of equal weight; leave out {option('weight')} or {option('confidence')}"
        )


def instance_of(events: PooledEvents, settings: Mapping[str, Any]) -> Instance:
    weight = events.totals.weight
    pooled = {"events": events.names, "prior": weight / weight.sum(), "theta": events.totals.mean_outcome}
    return Instance(**{**settings, **pooled, **group_keywords(events.groups, settings), "pooling": events.pooling})


def _shrunk(asked: Instance, events: PooledEvents, sample: RowSample, confidence: float) -> Instance:
    rows = events.totals.rows
    demands = [Demand("the overall budget", asked.budget, Evidence(rows, asked.theta, events.possible, sample.binary))]
    values = {labels.name(code): len(labels.values) for labels in events.groups for code in np.unique(labels.codes)}
    for group in asked.groups:
        possible = events.possible // values[str(group.name)]
        part = Evidence(rows[group.members], asked.theta[group.members], possible, sample.binary)
        demands.append(Demand(f"the group {quote(group.name)}", group.budget, part))
    budget, *by_group = shrink(demands, asked.norm, confidence, sample.cases)
    return asked.replace(budget=budget, group_budget=by_group or None)
