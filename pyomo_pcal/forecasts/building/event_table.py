"""Load a table that already has one row per event."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, quote
from ...files.tables import cells
from ...files.tables.table import Table, listing
from ...problem.audience.keywords import utility_shape
from ...problem.instance import Instance
from ...problem.players import PRINCIPAL_FORMS
from ..sample.reader import ColumnReader
from ..sample.utilities import check_groups, group_keywords


def load_events(columns: ColumnReader, settings: Mapping[str, Any], drop: bool) -> Instance:
    """The columns are `theta`, and optionally `event`, `prior` and the principal's utility for each action."""
    for role, name in (("event", "event"), ("weight", "prior")):
        if columns.table.has(name):
            columns.ask(role, name)
    thetas = columns.read("theta", cells.probabilities)
    weights = columns.read("weight", cells.weights) if columns.asks("weight") else np.ones(len(thetas))
    if columns.asks("count"):
        weights = weights * columns.read("count", cells.counts)
    names = columns.labels("event") if columns.asks("event") else None
    utility = [
        columns.read(columns.ask(f"utility {name}", name), cells.numbers) for name in _utility(columns, settings)
    ]
    memberships = columns.groups()
    rows = columns.complete_rows(drop)
    if not weights[rows].any():
        raise columns.table.error("every prior is 0")
    weights = weights[rows] / weights[rows].max()
    keywords = {**settings, "theta": thetas[rows], "prior": weights / weights.sum()}
    keywords["events"] = None if names is None else [names.values[code] for code in names.codes[rows]]
    if utility:
        keywords |= dict.fromkeys(PRINCIPAL_FORMS) | {"principal_event_utility": np.column_stack(utility)[rows]}
    check_groups(used := [labels.take(rows) for labels in memberships])
    try:
        return Instance(**keywords | group_keywords(used, settings))
    except InputError as error:
        raise (columns.table.error(str(error)) if error.field == "EVENTS" else error) from None


def _utility(columns: ColumnReader, settings: Mapping[str, Any]) -> list[str]:
    """The column of each action, or none at all where the utilities give the principal's."""
    count = len(settings.get("agent_utility", settings.get("prediction_low", ())))
    if "audience_utility" in settings:
        _, count = utility_shape(settings["audience_utility"])
    actions = list(settings.get("actions", range(count)))
    found = [_column_of(columns.table, action) for action in actions]
    if not any(found) and settings.keys() & set(PRINCIPAL_FORMS):
        return []
    if lacking := [action for action, name in zip(actions, found, strict=True) if not name]:
        raise columns.table.error(
            f"no column holds the principal's utility for {listing(lacking)}; "
            f"name it {quote(lacking[0])} or {quote(f'utility_{lacking[0]}')}"
        )
    return found


def _column_of(table: Table, action: object) -> str:
    return next(filter(table.has, (f"utility_{action}", f"{action}_utility", str(action))), "")
