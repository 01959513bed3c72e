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
from ..sample.rows import RowSample, load_sample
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
    result = replace(result, rows=sample.cases, pooling=str(grid.bins), input_columns=sample.input_columns)
    return _with_briers_of_rows(result, sample)


def _with_briers_of_rows(result: WorstCase, sample: RowSample) -> WorstCase:
    """The truth counts as no less accurate than the table's scores.

    Bins and smoothing lose some of the scores' accuracy. A limit that was measured from there would let a forecaster
    who sees the scores spend that much more on misleading the agent.
    """
    assert result.truthful_brier is not None and result.uninformed_brier is not None
    # An outcome y between 0 and 1 has a smaller squared error than a coin with that mean, by y·(1 − y).
    saved = float(np.average(sample.outcome * (1 - sample.outcome), weights=sample.weight))
    score_brier = float(np.average((sample.score - sample.outcome) ** 2, weights=sample.weight))
    result = replace(
        result,
        score_brier=score_brier,
        truthful_brier=min(result.truthful_brier - saved, score_brier),
        uninformed_brier=result.uninformed_brier - saved,
    )
    return result if result.least_skill is None else replace(result, max_brier=result.brier_at(result.least_skill))
