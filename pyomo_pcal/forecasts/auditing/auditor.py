"""How calibrated observed forecasts are."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, option, warn
from ...problem import checks
from ...problem.types import Indices
from ..measuring.binning import BinChoice, Bins, make_bins, parse_bins
from ..measuring.isotonic import decompose
from ..measuring.performance import Performance
from ..measuring.totals import Pooled, pool
from ..measuring.uncertainty import LEVEL, binomial_interval
from ..sample.rows import RowSample, generator, load_sample
from ..sample.types import Column, Groups, SampleOptions, TableLike, Unpack, Utilities
from ..sample.utilities import on_outcomes, read_utilities
from .findings import Audit, GroupAudit, Reliability
from .tolerance import Question, debiased_l2, ece_if_calibrated

_MOST_DRAWS = 2_000_000  # for all the pools of one column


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
    resamples: int = 1000,
    seed: int | None = 0,
    tolerance: float | None = None,
    confidence: float = LEVEL,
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
        utilities: A .dat file, an Instance or a dict of its keywords. They add the payoffs.
        action: The column of what the agent did; by default, the best response to the score.
        resamples: The most draws for `ece_if_calibrated`; 0 leaves it out, and the intervals too.
        seed: For those draws.
        tolerance: Give a verdict on whether the true ECE is at most this, for all rows and for each group.
        confidence: Of the intervals and the verdicts.
        **reading: `count` is the column of how many independent cases each row stands for. `missing` is one
            more spelling of a missing value, or a list. `missing_group=True` makes a group of the rows with no value.
            `encoding` and `sheet` (a name, or a number from 1) replace the guesses about a file.

    Raises:
        InputError: An option or a cell is bad, or a column is missing.

    Examples:
        >>> audit(score=[0.25, 0.25, 0.55, 0.75, 0.75], outcome=[0, 0, 1, 1, 1], bins=2)
        <Audit: 5 rows, ECE 0.29 (norm 1, 2 equal-width bins)>
    """
    parse_bins(bins)
    question, rng = Question.of(norm, tolerance, confidence, weighted=weight is not None), generator(seed, "chance")
    resamples = int(checks.number("resamples", resamples, 0, 1e6, "between 0 and 1,000,000"))
    if action is not None and utilities is None:
        raise InputError(f"a column of actions serves only the payoffs; give {option('utilities')} as well")
    game = None if utilities is None else on_outcomes(read_utilities(utilities))
    sample = load_sample(
        table, score=score, outcome=outcome, weight=weight, groups=groups, action=action,
        positive=positive, drop_missing=drop_missing, **reading,
    )  # fmt: skip
    with ThreadPoolExecutor(1) as beside:  # The decomposition's sort takes as long as all the rest.
        brier = beside.submit(decompose, sample)
        edges = make_bins(sample, bins)
        bin_of_row = edges.locate(sample.score)
        auditor = _Auditor(sample, edges, question, resamples, rng)
        by_bin = auditor.pool(bin_of_row)
        (overall,) = auditor.groups(by_bin).values()
        by_group = {
            labels.name(code): group
            for labels in sample.groups
            for code, group in auditor.groups(auditor.pool(labels.codes * len(edges) + bin_of_row)).items()
        }
    if (caveat := _caveat(sample, edges)) and tolerance is not None:
        warn(caveat)
    assert overall.bins is not None
    return Audit(
        rows=sample.cases,
        pooling=str(edges),
        norm=question.norm,
        ece=overall.ece,
        interval=overall.interval,
        debiased_l2=debiased_l2(by_bin.totals),
        brier=brier.result(),
        groups=by_group,
        payoffs=None if game is None else Performance.of_scores(sample, by_bin.pool_of_row, game).payoffs(game),
        bins=overall.bins,
        overall=overall,
        tolerance=question.tolerance,
        confidence=question.confidence,
        caveat=caveat,
        input_columns=sample.input_columns,
    )


@dataclass(frozen=True)
class _Auditor:
    sample: RowSample
    edges: Bins
    question: Question
    resamples: int
    rng: np.random.Generator

    def pool(self, keys: Indices) -> Pooled:
        """A row's key is its group's code times the number of bins, plus its bin."""
        needs_bounds = self.resamples > 0 or self.question.tolerance is not None
        return pool(self.sample, keys, with_errors=needs_bounds)

    def groups(self, pooled: Pooled) -> dict[int, GroupAudit]:
        """The audit of each group of one column, by its code."""
        question, bins = self.question, _reliability(self.edges, pooled)
        draws = min(self.resamples, max(_MOST_DRAWS // len(pooled.keys), 10))
        verdict_count = 1 + sum(len(labels.values) for labels in self.sample.groups)
        codes, starts = np.unique(pooled.keys // len(self.edges), return_index=True)
        audits = {}
        for code, start, end in zip(codes.tolist(), starts, [*starts[1:], None], strict=True):
            totals = pooled.totals[start:end]
            audits[code] = GroupAudit(
                rows=int(totals.rows.sum()),
                ece=totals.ece(question.norm),
                interval=question.interval(totals) if draws else None,
                ece_if_calibrated=ece_if_calibrated(totals, question.norm, draws, self.rng) if draws else None,
                bins=bins.part(slice(start, end)),
                **question.answer(totals, verdict_count),
            )
        return audits


def _caveat(sample: RowSample, edges: Bins) -> str | None:
    if edges.method in ("quantile", "isotonic"):
        return "the bounds are not guaranteed, since the bins were fitted to these rows; fix the edges beforehand"
    return "the bounds are not guaranteed, since the rows have weights" if sample.has_weights else None


def _reliability(edges: Bins, pooled: Pooled) -> Reliability:
    totals, in_bin = pooled.totals, pooled.keys % len(edges)
    low, high = binomial_interval(totals.mean_outcome * totals.effective_rows, totals.effective_rows)
    return Reliability(
        score_low=edges.low[in_bin],
        score_high=edges.high[in_bin],
        rows=totals.rows.astype(np.intp),
        mass=totals.weight / totals.weight.sum(),
        mean_score=totals.mean_score,
        mean_outcome=totals.mean_outcome,
        outcome_low=low,
        outcome_high=high,
    )
