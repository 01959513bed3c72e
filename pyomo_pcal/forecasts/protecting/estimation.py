"""The instance that a table stands for. Its thetas are smoothed as for `fit`, so noise does not count as knowledge."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...problem.indifference import with_some_principal
from ...problem.instance import Instance
from ...tradeoff.worst_case.analysis import analyse, check_agent
from ...tradeoff.worst_case.findings import WorstCase
from ..building.builder import BuildOptions
from ..fitting.grid import CellGrid, with_combinations
from ..fitting.limits import RowLimits
from ..fitting.smoothing import smooth
from ..measuring.binning import BinChoice
from ..sample.game import on_outcomes
from ..sample.reader import with_agent
from ..sample.rows import load_sample
from ..sample.types import Utilities
from ..sample.utilities import check_groups, read_utilities


def worst_case_of_table(
    table: Any,
    utilities: Utilities,
    rule: Mapping[str, Any],
    bins: BinChoice | None,
    columns: Mapping[str, Any],
    keywords: Mapping[str, Any],
) -> WorstCase:
    """`rule` overrides the utilities' own keywords, `columns` is for `load_sample`, and `keywords` for `analyse`."""
    players = with_some_principal(read_utilities(utilities, needs_principal=False))
    settings = BuildOptions.of(players, 1 if bins is None else bins, None, None, **rule).settings
    game = on_outcomes(settings, has_agent_column=columns["agent"] is not None)
    check_agent(game.problem.source)
    sample = load_sample(table, **{**columns, "groups": with_agent(columns["groups"], columns["agent"])})
    check_groups(sample.groups)
    sample, group_columns = with_combinations(sample)
    grid = CellGrid.of(sample, group_columns, bins, None)
    limits = RowLimits.of(grid, settings, game)
    estimate = smooth(grid, limits, grid.totals(sample))
    combination = np.indices(grid.shape)[0].ravel()
    of_events = {
        "prior": estimate.mass.ravel(),
        "theta": estimate.theta.ravel(),
        "groups": {limit.group: np.isin(combination, limit.combinations) for limit in limits.groups},
        "group_budget": {limit.group: limit.budget for limit in limits.groups},
        **game.shares_by_event(game.kinds_in(grid.agent and grid.agent.take(combination))),
    }
    result = analyse(Instance(**{**settings, **of_events}), **keywords)

    # An outcome y between 0 and 1 has a smaller squared error than a coin with that mean, by y·(1 − y).
    saved = float(np.average(sample.outcome * (1 - sample.outcome), weights=sample.weight))
    briers = {name: getattr(result, name) for name in ("truthful_brier", "uninformed_brier", "max_brier")}
    on_rows: dict[str, Any] = {name: brier - saved for name, brier in briers.items() if brier is not None}
    return replace(result, rows=sample.cases, pooling=str(grid.bins), input_columns=sample.input_columns, **on_rows)
