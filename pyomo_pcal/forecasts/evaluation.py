"""What a predictor does on observed rows, above all on rows that it was not built from."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, SolveError, collected_warnings, quote
from ..files.atomic import FilePath
from ..problem.instance import Instance
from ..problem.measures import calibration_error
from ..problem.solution import Solution
from ..problem.types import Floats, Indices, Mask
from .applying import as_built, as_solution, fallback_actions, in_pooling_order, stake_column
from .binning import make_bins
from .building import BuildOptions, instance_of
from .events import locate_events, pool_events
from .payoffs import Payoffs, payoffs_of, payoffs_today, staked
from .pools import pool
from .sample import Sample, generator, load_sample
from .types import Column, Groups, SampleOptions, TableLike, Unpack, Utilities
from .utilities import on_outcomes, read_utilities


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` found, averaged over the predictor's draws. `fallback_rows` counts rows that fit no event."""

    rows: int
    fallback_rows: int
    ece: float
    """Pooled by signal."""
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

    Raises:
        InputError: As for `audit`, or the solution was not built from scores, or the utilities have other actions.
    """
    solution = as_solution(solution)
    if (pooling := solution.pooling) is None:
        raise InputError("the solution was not built from a table of scores, so no rows can be matched to its events")
    game = on_outcomes(read_utilities(utilities))
    if list(map(str, game.actions)) != list(map(str, solution.action_names)):
        raise InputError(f"the utilities must list the solution's actions: {quote(solution.action_names)}")
    score = pooling.score_column if score is None else score
    groups = pooling.group_columns if groups is None else groups
    sample = load_sample(
        table, score=score, outcome=outcome, weight=weight, groups=groups, positive=positive, drop_missing=drop_missing,
        stake=stake_column(pooling, stake), **as_built(pooling, reading),
    )  # fmt: skip
    return _evaluate(solution, replace(sample, groups=in_pooling_order(pooling, sample.groups)), game)


def rehearse(sample: Sample, instance: Instance, options: BuildOptions, share: float) -> tuple[Evaluation, Evaluation]:
    """Build and solve as for `instance`, but without a random share of the rows: (in sample, held out)."""
    from ..dispatch.solve import solve

    held_out, fitted = sample.split(share, generator(options.seed, "holdout"))
    settings = read_utilities(instance)
    with collected_warnings():  # The build on all rows has said it.
        events = pool_events(fitted, make_bins(fitted, options.bins))
        budgets = {group.name: group.budget for group in instance.groups}
        trial = instance_of(events, settings)
        kept = {group.name: budgets.get(group.name, group.budget) for group in trial.groups}
        solution = solve(trial.replace(group_budget=kept or None))
    if not solution.found:
        raise SolveError("no predictor was found for the held-out check; leave it out with --holdout 0")
    game = on_outcomes(settings)
    return _evaluate(solution, fitted, game), _evaluate(solution, held_out, game)


def _evaluate(solution: Solution, sample: Sample, game: Instance) -> Evaluation:
    assert solution.pooling is not None
    events = locate_events(solution.pooling, sample.score, sample.groups, sample.stake)
    unseen = events < 0
    if unseen.any():  # These rows keep their scores, and form one more signal for each action.
        events[unseen] = len(solution.events) + fallback_actions(solution, sample.score[unseen])
    group_ece = {}
    for labels in sample.groups:
        for code in np.unique(labels.codes):
            members = labels.codes == code
            mass, gap, _, _ = _signals(solution, sample.take(members), events[members])
            group_ece[labels.name(code)] = calibration_error(mass, gap, solution.norm)
    mass, gap, _, _ = _signals(solution, sample, events)

    def payoffs(rows: Sample, kept: Mask | slice) -> Payoffs:
        mass, _, frequency, actions = _signals(solution, rows, events[kept])
        return payoffs_of(game, actions, mass, frequency)

    return Evaluation(
        rows=sample.cases,
        fallback_rows=sample.take(unseen | solution.pooling.is_fallback[np.where(unseen, 0, events)]).cases,
        ece=calibration_error(mass, gap, solution.norm),
        group_ece=group_ece,
        payoffs=staked(sample, payoffs),
        today=payoffs_today(sample, events, game),
    )


def _signals(solution: Solution, sample: Sample, events: Indices) -> tuple[Floats, Floats, Floats, Indices]:
    """The mass, gap, observed frequency and action of each signal that these rows send."""
    predictor, count = solution.predictor, len(solution.events)
    pools, _ = pool(sample, events)
    weight, ones = (np.bincount(pools.key, pools.weight * factor, count) for factor in (1, pools.mean_outcome))
    mass, hits = (
        np.bincount(predictor.signal, total[predictor.event] * predictor.probability, len(predictor.predictions))
        for total in (weight, ones)
    )
    sent, unseen = mass > 0, pools.key >= count
    frequency = np.append(np.minimum(hits[sent] / mass[sent], 1), pools.mean_outcome[unseen])
    predictions = np.append(predictor.predictions[sent], pools.mean_score[unseen])
    actions = np.append(predictor.actions[sent], pools.key[unseen] - count)
    return np.append(mass[sent], pools.weight[unseen]), predictions - frequency, frequency, actions
