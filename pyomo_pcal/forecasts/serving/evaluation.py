"""What a predictor does on observed rows, above all on rows that it was not built from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, warn
from ...files.atomic import FilePath
from ...files.tables.table import listing, plain_name
from ...problem.intervals import THRESHOLD_SLACK
from ...problem.predictor import Predictor
from ...problem.solution import Solution
from ...problem.types import Floats, Indices
from ..measuring.events import locate_events
from ..measuring.performance import Payoffs, Performance, distinct_signals, mean_payoffs
from ..measuring.totals import RowTotals
from ..sample.game import OutcomeGame, on_outcomes
from ..sample.labels import Labels
from ..sample.reader import named_groups
from ..sample.rows import RowSample, load_sample
from ..sample.types import Column, Groups, SampleOptions, TableLike, Unpack, Utilities
from ..sample.utilities import read_utilities
from . import matching
from .draws import served_predictions


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` found, averaged over the predictor's draws. `fallback_rows` counts rows that fit no event."""

    rows: int
    fallback_rows: int
    ece: float
    """Pooled by prediction, as by `audit` with the bins "distinct"."""
    group_ece: dict[str, float]
    payoffs: Payoffs
    today: Payoffs
    """On the same rows, if the agent acts on the raw scores."""
    group_payoffs: dict[str, Payoffs] | None = None
    group_today: dict[str, Payoffs] | None = None
    brier: float | None = None
    """These three are None only in a result that an earlier version pickled."""


def evaluate(
    solution: Solution | FilePath,
    table: TableLike | None = None,
    *,
    utilities: Utilities,
    score: Column | None = None,
    outcome: Column = "outcome",
    weight: Column | None = None,
    groups: Groups | None = None,
    stake: Column | None = None,
    agent: Column | None = None,
    positive: object = None,
    drop_missing: bool = False,
    **reading: Unpack[SampleOptions],
) -> Evaluation:
    """Return a solution's ECE and payoffs on the rows of a table. The arguments are as for `apply` and `audit`.

    `groups` may be any, and defaults to the predictor's. The predictor reads the columns with its own names, among
    `groups` or else in the table. If one is missing, `groups` stand for them one by one.

    If the predictor or the utilities have an audience, they need not have the same agents: those of the utilities
    respond to each prediction.

    Raises:
        InputError: As for `audit`, or the solution was not built from scores, or the utilities have other actions.
    """
    solution = matching.as_solution(solution)
    if (pooling := solution.pooling) is None:
        raise InputError("the solution was not built from a table of scores, so no rows can be matched to its events")
    settings = read_utilities(utilities)
    agent_group = pooling.agent_column if agent is None else agent
    if "audience_utility" in settings:  # Otherwise one agent hears every row, whatever the predictor reads.
        agent = agent_group
    game = on_outcomes(settings, has_agent_column=agent is not None)
    _check_actions(solution, game)
    score = pooling.score_column if score is None else score
    groups = matching.own_groups(pooling, None, agent_group) if groups is None else groups
    sample = load_sample(
        table, score=score, outcome=outcome, weight=weight, groups=groups, positive=positive, drop_missing=drop_missing,
        spare_groups=pooling.group_columns, stake=matching.stake_column(pooling, stake), agent=agent,
        **matching.as_built(pooling, reading),
    )  # fmt: skip
    asked = {plain_name(name) for name, _ in named_groups(groups)}
    reported = tuple(labels for labels in sample.groups if plain_name(labels.column) in asked)
    if (own := matching.by_name(pooling, sample.groups)) is None:
        own = matching.in_pooling_order(pooling, reported)
    return evaluate_sample(solution, replace(sample, groups=own), game, reported)


def _check_actions(solution: Solution, game: OutcomeGame) -> None:
    own = list(map(str, solution.action_names if solution.stretches is None else solution.stretches.actions))
    given = list(map(str, game.problem.stated_actions))
    if given != own:
        raise InputError(f"the utilities must list the solution's actions, {listing(own)}, but have {listing(given)}")


def _with_actions_of(game: OutcomeGame, solution: Solution, served: Predictor) -> Predictor:
    """If an audience makes the game's thresholds differ from the solution's, the game's agents respond afresh.

    A signal on a threshold of its own keeps the side that it was planned for.
    """
    if list(map(str, game.actions)) == list(map(str, solution.action_names)):
        return served
    heard = served.predictions
    if (own := solution.intervals) is not None:
        low, high = own.low[served.actions], own.high[served.actions]
        step = np.minimum(2 * THRESHOLD_SLACK, (high - low) / 2)
        heard = np.clip(heard, low + step, high - step)
    return replace(served, actions=game.responses(heard))


def evaluate_sample(
    solution: Solution, sample: RowSample, game: OutcomeGame, reported: Sequence[Labels] | None = None
) -> Evaluation:
    """The sample's groups are the predictor's own, and by default the ones `reported`."""
    pooling = solution.pooling
    assert pooling is not None
    events = locate_events(pooling, sample.score, sample.groups, sample.stake)
    if (fallback := matching.falls_back(pooling, events)).any():
        counts = f"{sample.take(fallback).cases:,} of {sample.cases:,}"
        why = matching.why_unmatched(pooling, sample.score, sample.groups, fallback)
        warn(f"{counts} rows are in {matching.fallback_fate(pooling)}; {why}")
    served, events = _as_served(solution, sample.score, events)
    served = _with_actions_of(game, solution, served)
    predictions, actions, position = distinct_signals(served.predictions, served.actions)
    signal_of_entry = position[served.signal]
    without_groups = replace(sample, groups=())  # Taking a group's rows need not copy their labels.
    kinds = game.kinds_in(sample.agent)

    def share_out(by_event: Floats) -> Floats:
        return np.bincount(signal_of_entry, by_event[served.event] * served.probability, len(predictions)).astype(float)

    def performance(rows: Indices | slice) -> Performance:
        by_event = RowTotals.of(without_groups.take(rows), events[rows], served.event_count)
        return Performance.of(predictions, actions, by_event.map(share_out))

    def on_raw_scores(rows: Indices | slice) -> Payoffs:
        return Performance.of_scores(without_groups.take(rows), events[rows], game).payoffs(game)

    def payoffs(rows: Indices | slice, together: Performance) -> Payoffs:
        if kinds is None:
            return together.payoffs(game)
        own_rows = np.arange(len(kinds))[rows]
        heard = {kind: performance(own_rows[kinds[rows] == kind]) for kind in np.unique(kinds[rows]).tolist()}
        return mean_payoffs([replace(own, kinds=np.full(len(own.actions), kind)) for kind, own in heard.items()], game)

    on_all_rows = performance(slice(None))
    group_ece, group_payoffs, group_today = {}, {}, {}
    for labels in sample.groups if reported is None else reported:
        for code in np.unique(labels.codes):
            name, rows = labels.name(code), np.flatnonzero(labels.codes == code)
            in_group = performance(rows)
            group_ece[name] = in_group.ece_by_prediction(solution.norm)
            group_payoffs[name], group_today[name] = payoffs(rows, in_group), on_raw_scores(rows)
    return Evaluation(
        rows=sample.cases,
        fallback_rows=sample.take(fallback).cases,
        ece=on_all_rows.ece_by_prediction(solution.norm),
        group_ece=group_ece,
        payoffs=payoffs(slice(None), on_all_rows),
        today=on_raw_scores(slice(None)),
        group_payoffs=group_payoffs,
        group_today=group_today,
        brier=on_all_rows.brier(),
    )


def _as_served(solution: Solution, scores: Floats, events: Indices) -> tuple[Predictor, Indices]:
    """The predictor as `apply` serves it, and each row's event in it.

    A row that fits no event keeps its score. Each such score becomes one more event, with a signal of its own.
    """
    predictor = replace(solution.predictor, predictions=served_predictions(solution))
    if events.min() >= 0:
        return predictor, events
    kept, number = np.unique(scores[events < 0], return_inverse=True)
    events, new = events.copy(), np.arange(len(kept))
    events[events < 0] = predictor.event_count + number
    served = Predictor(
        predictions=np.append(predictor.predictions, kept),
        actions=np.append(predictor.actions, matching.fallback_actions(solution, kept)),
        event=np.append(predictor.event, predictor.event_count + new),
        signal=np.append(predictor.signal, len(predictor.predictions) + new),
        probability=np.append(predictor.probability, np.ones(len(kept))),
        event_count=predictor.event_count + len(kept),
    )
    return served, events
