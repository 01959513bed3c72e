"""How calibrated observed forecasts are."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ...errors import InputError, option, warn
from ...problem import checks
from ...problem.indifference import names_a_principal, with_some_principal
from ..measuring.binning import BinChoice, Bins, make_bins, parse_bins
from ..measuring.isotonic import decompose
from ..measuring.totals import pool
from ..measuring.uncertainty import LEVEL
from ..sample.game import on_outcomes
from ..sample.reader import with_agent
from ..sample.rows import RowSample, generator, load_sample
from ..sample.types import Column, Groups, SampleOptions, TableLike, Unpack, Utilities
from ..sample.utilities import read_utilities
from .by_group import GroupAuditor
from .findings import Audit
from .tolerance import Question, debiased_l2
from .worth import Responses, harm_reach


def audit(
    table: TableLike | None = None,
    *,
    score: Column = "score",
    outcome: Column = "outcome",
    weight: Column | None = None,
    groups: Groups | None = None,
    positive: object = None,
    drop_missing: bool = False,
    bins: BinChoice = 10,
    norm: float | str = 1,
    utilities: Utilities | None = None,
    action: Column | None = None,
    agent: Column | None = None,
    resamples: int = 1000,
    seed: int | np.random.Generator | None = 0,
    tolerance: float | None = None,
    confidence: float = LEVEL,
    baseline: Column | None = None,
    max_harm: float | None = None,
    **reading: Unpack[SampleOptions],
) -> Audit:
    """Return the ECE, (Σ_b M_b·|mean score − mean outcome|^t)^(1/t) over pools b, and what goes with it.

    Args:
        table: A path, an open file, a pandas, polars or pyarrow table, or a dict of arrays. A column is given by
            name, or as an array.
        score: The column of forecast probabilities.
        outcome: The column of what happened.
        weight: The column of the rows' weights.
        groups: Columns whose every value is a group: names, one array, or a mapping of names to arrays.
        positive: The outcome that counts as 1.
        drop_missing: Leave out rows with a missing value, instead of refusing them.
        bins: A number of equal-width bins, "quantile:N", "isotonic", "distinct", or a list of edges.
        norm: t, which is at least 1, or "inf".
        utilities: A .dat file, an Instance or a dict of its keywords. They add the payoffs, and split the bins of a
            verdict by the agent's action. The principal's utility may be left out.
        action: The column of what the agent did; by default, the best response to the score.
        agent: With an audience, the column of which kind of agent hears each row. It is a column of groups too.
        resamples: The most draws for `ece_if_calibrated`; 0 leaves it out, and the intervals too.
        seed: For those draws, and for the halves of the test without bins.
        tolerance: Give a verdict on whether the true ECE is at most this, for all rows and for each group.
        confidence: Of the intervals and the verdicts.
        baseline: The column of other scores for the same rows. It adds the AUCs, and with utilities the harm: the
            agent's payoff on those scores, less that on the audited ones.
        max_harm: Give a verdict on whether the true harm is at most this, for all rows and for each group.
        **reading: `count` is the column of how many independent cases each row stands for. `missing` is one
            more spelling of a missing value, or a list. `missing_group=True` makes a group of the rows with no value.
            `encoding` and `sheet` (a name, or a number from 1) replace the guesses about a file. The outcome is 1 where
            its column is above the number `outcome_above`, or agrees with the column `outcome_equals`.

    Raises:
        InputError: An option or a cell is bad, or a column is missing.

    Examples:
        >>> audit(score=[0.25, 0.25, 0.55, 0.75, 0.75], outcome=[0, 0, 1, 1, 1], bins=2)
        <Audit: 5 rows, ECE 0.29 (norm 1, 2 equal-width bins)>
    """
    parse_bins(bins)
    question = Question.of(norm, tolerance, max_harm, confidence, weighted=weight is not None)
    rng = generator(seed, "chance")
    resamples = int(checks.number("resamples", resamples, 0, 1e6, "between 0 and 1,000,000"))
    _check_companions(utilities, action, agent, baseline, max_harm)
    settings = {} if utilities is None else read_utilities(utilities, needs_principal=False)
    game = reach = None
    if utilities is not None:
        game = on_outcomes(with_some_principal(settings), has_agent_column=agent is not None)
        if max_harm is not None:
            reach = harm_reach(game, any_action=action is not None, by_kind=agent is not None)
    sample = load_sample(
        table, score=score, outcome=outcome, weight=weight, groups=with_agent(groups, agent), action=action,
        agent=agent, baseline=baseline, positive=positive, drop_missing=drop_missing, **reading,
    )  # fmt: skip
    question = replace(question, scope_count=1 + sum(len(labels.values) for labels in sample.groups))
    with ThreadPoolExecutor(1) as beside:  # The decomposition's sort takes as long as all the rest.
        brier = beside.submit(decompose, sample)
        auditor = GroupAuditor(sample, make_bins(sample, bins), question)
        by_bin = pool(sample, auditor.bin_of_row, with_errors=resamples > 0)
        found = auditor.measured(by_bin, resamples, rng)
        responses = None if game is None else Responses.of(sample, game, names_a_principal(settings))
        if tolerance is not None:
            auditor.add_ece_verdicts(found, responses, generator(seed, "halves"))
        if responses is not None:
            auditor.add_payoffs(found, responses)
        if baseline is not None:
            auditor.add_baseline(found, responses, reach)
    if (caveat := _caveat(sample, auditor.edges)) and tolerance is not None:
        warn(caveat)
    overall = found[0][0]
    assert overall.bins is not None
    verdict_pooling = str(auditor.edges) if game is None else f"{auditor.edges}, split by the agent's action"
    return Audit(
        rows=sample.cases,
        pooling=str(auditor.edges),
        norm=question.norm,
        ece=overall.ece,
        interval=overall.interval,
        debiased_l2=debiased_l2(by_bin.totals),
        brier=brier.result(),
        groups={
            labels.name(code): group
            for labels, own in zip(sample.groups, found[1:], strict=True)
            for code, group in own.items()
        },
        payoffs=overall.payoffs,
        bins=overall.bins,
        overall=overall,
        tolerance=question.tolerance,
        confidence=question.confidence,
        caveat=caveat,
        input_columns=sample.input_columns,
        max_harm=question.max_harm,
        verdict_pooling=None if tolerance is None else verdict_pooling,
        agents=None if responses is None else responses.by_kind(),
    )


def _check_companions(utilities: object, action: object, agent: object, baseline: object, max_harm: object) -> None:
    for column, what in ((action, "actions"), (agent, "agents")):
        if column is not None and utilities is None:
            raise InputError(f"a column of {what} serves only the payoffs; give {option('utilities')} as well")
    if max_harm is not None and (baseline is None or utilities is None):
        raise InputError(
            f"{option('max_harm')} limits what the agent loses against other scores for the same rows; "
            f"give {option('baseline')} and {option('utilities')} as well"
        )


def _caveat(sample: RowSample, edges: Bins) -> str | None:
    if edges.method in ("quantile", "isotonic"):
        return "the bounds are not guaranteed, since the bins were fitted to these rows; fix the edges beforehand"
    return "the bounds are not guaranteed, since the rows have weights" if sample.has_weights else None
