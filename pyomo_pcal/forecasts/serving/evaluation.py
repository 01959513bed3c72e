"""What a predictor does on observed rows, above all on rows that it was not built from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, quote, warn
from ...files.atomic import FilePath
from ...files.tables.table import plain_name
from ...problem.instance import Instance
from ...problem.norms import calibration_error
from ...problem.predictor import Predictor
from ...problem.solution import Solution
from ...problem.types import Floats, Indices, Mask
from ..measuring.events import locate_events
from ..measuring.performance import Payoffs, payoffs_of, payoffs_today, staked
from ..sample.labels import Labels
from ..sample.reader import named_groups
from ..sample.rows import Sample, load_sample
from ..sample.types import Column, Groups, SampleOptions, TableLike, Unpack, Utilities
from ..sample.utilities import on_outcomes, read_utilities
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
    positive: object = None,
    drop_missing: bool = False,
    **reading: Unpack[SampleOptions],
) -> Evaluation:
    """Return a solution's ECE and payoffs on the rows of a table. The arguments are as for `apply` and `audit`.

    `groups` may be any, and defaults to the predictor's. The predictor reads the columns with its own names, among
    `groups` or else in the table. If one is missing, `groups` stand for them one by one.

    Raises:
        InputError: As for `audit`, or the solution was not built from scores, or the utilities have other actions.
    """
    solution = matching.as_solution(solution)
    if (pooling := solution.pooling) is None:
        raise InputError("the solution was not built from a table of scores, so no rows can be matched to its events")
    game = on_outcomes(read_utilities(utilities))
    if list(map(str, game.actions)) != list(map(str, solution.action_names)):
        raise InputError(f"the utilities must list the solution's actions: {quote(solution.action_names)}")
    score = pooling.score_column if score is None else score
    groups = pooling.group_columns if groups is None else groups
    sample = load_sample(
        table, score=score, outcome=outcome, weight=weight, groups=groups, positive=positive, drop_missing=drop_missing,
        spare_groups=pooling.group_columns, stake=matching.stake_column(pooling, stake),
        **matching.as_built(pooling, reading),
    )  # fmt: skip
    asked = {plain_name(name) for name, _ in named_groups(groups)}
    reported = tuple(labels for labels in sample.groups if plain_name(labels.column) in asked)
    if (own := matching.by_name(pooling, sample.groups)) is None:
        own = matching.in_pooling_order(pooling, reported)
    return evaluate_sample(solution, replace(sample, groups=own), game, reported)


def evaluate_sample(
    solution: Solution, sample: Sample, game: Instance, reported: Sequence[Labels] | None = None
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
    distinct, by_prediction = np.unique(served.predictions, return_inverse=True)
    by_action = by_prediction * len(game.actions) + served.actions

    def ece(rows: Indices | slice) -> float:
        sent, mass, frequency = _sent(served, by_prediction, sample.take(rows), events[rows])
        return calibration_error(mass, distinct[sent] - frequency, solution.norm)

    def payoffs(rows: Sample, kept: Mask | slice) -> Payoffs:
        sent, mass, frequency = _sent(served, by_action, rows, events[kept])
        return payoffs_of(game, sent % len(game.actions), mass, frequency)

    return Evaluation(
        rows=sample.cases,
        fallback_rows=sample.take(fallback).cases,
        ece=ece(slice(None)),
        group_ece={
            labels.name(code): ece(np.flatnonzero(labels.codes == code))
            for labels in (sample.groups if reported is None else reported)
            for code in np.unique(labels.codes)
        },
        payoffs=staked(sample, payoffs),
        today=payoffs_today(sample, events, game),
    )


def _as_served(solution: Solution, scores: Floats, events: Indices) -> tuple[Predictor, Indices]:
    """What `apply` does, with each row's event: a score that a row keeps is one more event, and one more signal."""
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


def _sent(predictor: Predictor, keys: Indices, sample: Sample, events: Indices) -> tuple[Indices, Floats, Floats]:
    """With signals pooled by their `keys`: the keys that these rows send, their masses and observed frequencies."""
    mass, hits = (
        np.bincount(keys[predictor.signal], total[predictor.event] * predictor.probability)
        for values in (np.ones(len(sample)), sample.outcome)
        for total in [np.bincount(events, sample.weighted(values), predictor.event_count)]
    )
    sent = np.flatnonzero(mass)
    return sent, mass[sent].astype(float), np.minimum(hits[sent] / mass[sent], 1)
