"""How calibrated observed forecasts are."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..problem import checks
from ..problem.types import Floats, Indices
from .binning import Bins, make_bins, parse_bins
from .isotonic import Brier, decompose
from .payoffs import Payoffs, payoffs_today
from .pools import Pools, debiased_l2, pool
from .sample import Sample, generator, load_sample
from .types import Column, Groups, SampleOptions, TableLike, Unpack, Utilities
from .uncertainty import binomial_interval, bootstrap_radius
from .utilities import on_outcomes, read_utilities


@dataclass(frozen=True, eq=False)
class Reliability:
    """A reliability diagram's data: one entry for each bin that holds a row."""

    score_low: Floats
    score_high: Floats
    rows: Indices
    mass: Floats
    mean_score: Floats
    mean_outcome: Floats
    outcome_low: Floats
    """With `outcome_high`, the exact binomial 95% interval."""
    outcome_high: Floats


@dataclass(frozen=True)
class GroupAudit:
    """One group's number of rows, and the ECE among them."""

    rows: int
    ece: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Audit:
    """What `audit` found: the ECE of all `rows`, the same by group, and each bin's figures."""

    rows: int
    pooling: str
    """In words, such as "10 equal-width bins". Every figure but `brier` depends on it."""
    norm: float
    ece: float
    interval: tuple[float, float] | None
    """A 95% bootstrap interval for the ECE."""
    debiased_l2: float
    brier: Brier
    groups: dict[str, GroupAudit]
    payoffs: Payoffs | None
    bins: Reliability

    @property
    def worst_group(self) -> str | None:
        return max(self.groups, key=lambda name: self.groups[name].ece, default=None)

    def __repr__(self) -> str:
        return f"<Audit: {self.rows:,} rows, ECE {self.ece:.6g} (norm {self.norm:g}, {self.pooling})>"


def audit(
    table: TableLike | None = None,
    *,
    score: Column = "score",
    outcome: Column = "outcome",
    weight: Column | None = None,
    groups: Groups | None = None,
    positive: object = None,
    drop_missing: bool = False,
    bins: int | str = 10,
    norm: float | str = 1,
    utilities: Utilities | None = None,
    action: Column | None = None,
    resamples: int = 1000,
    seed: int | None = 0,
    **reading: Unpack[SampleOptions],
) -> Audit:
    """Return the ECE, (Σ_b M_b·|mean score − mean outcome|^t)^(1/t) over pools b, and what goes with it.

    Args:
        table: A path, a pandas or polars frame, or a dict of arrays. Each column is given by name, or as an array.
        score: The column of forecast probabilities.
        outcome: The column of what happened.
        weight: The column of the rows' weights.
        groups: Columns whose every value is a group: names, one array, or a mapping of names to arrays.
        positive: The outcome that counts as 1.
        drop_missing: Leave out rows with a missing value, instead of refusing them.
        bins: A number of equal-width bins, "quantile:N", "isotonic" or "distinct".
        norm: t, which is at least 1, or "inf".
        utilities: A .dat file, an Instance or a dict of its keywords. They add the payoffs.
        action: The column of what the agent did; by default, the best response to the score.
        resamples: For the bootstrap interval; 0 leaves it out.
        seed: For the bootstrap.
        **reading: `count` is the column of how many independent cases each row stands for.

    Raises:
        InputError: An option or a cell is bad, or a column is missing.

    Examples:
        >>> audit(score=[0.25, 0.25, 0.55, 0.75, 0.75], outcome=[0, 0, 1, 1, 1], bins=2)
        <Audit: 5 rows, ECE 0.29 (norm 1, 2 equal-width bins)>
    """
    parse_bins(bins)
    norm, rng = checks.norm(norm), generator(seed, "bootstrap")
    resamples = int(checks.number("resamples", resamples, 0, 1e6, "between 0 and 1,000,000"))
    if action is not None and utilities is None:
        raise InputError("a column of actions serves only the payoffs; give --utilities as well")
    game = None if utilities is None else on_outcomes(read_utilities(utilities))
    sample = load_sample(
        table, score=score, outcome=outcome, weight=weight, groups=groups, action=action,
        positive=positive, drop_missing=drop_missing, **reading,
    )  # fmt: skip
    with ThreadPoolExecutor(1) as beside:  # The decomposition's sort takes as long as all the rest.
        brier = beside.submit(decompose, sample)
        edges = make_bins(sample, bins)
        pools, index = pool(sample, edges.locate(sample.score))
        group_audits = _audit_groups(sample, index, len(pools.key), norm)
    ece = pools.ece(norm)
    radius = bootstrap_radius(sample, index, norm, resamples, rng) if resamples and sample.cases > 1 else None
    return Audit(
        rows=sample.cases,
        pooling=str(edges),
        norm=norm,
        ece=ece,
        interval=None if radius is None else (max(ece - radius, 0.0), min(ece + radius, 1.0)),
        debiased_l2=debiased_l2(sample, pools, index),
        brier=brier.result(),
        groups=group_audits,
        payoffs=None if game is None else payoffs_today(sample, index, game),
        bins=_reliability(edges, pools),
    )


def _audit_groups(sample: Sample, index: Indices, count: int, norm: float) -> dict[str, GroupAudit]:
    audits = {}
    for labels in sample.groups:
        pools, _ = pool(sample, labels.codes * count + index)
        codes, starts = np.unique(pools.key // count, return_index=True)
        for code, among in zip(codes, map(slice, starts, [*starts[1:], None]), strict=True):
            audits[labels.name(code)] = GroupAudit(int(pools.rows[among].sum()), pools.ece(norm, among))
    return audits


def _reliability(edges: Bins, pools: Pools) -> Reliability:
    low, high = binomial_interval(pools.mean_outcome * pools.effective_rows, pools.effective_rows)
    return Reliability(
        score_low=edges.low[pools.key],
        score_high=edges.high[pools.key],
        rows=pools.rows,
        mass=pools.weight / pools.weight.sum(),
        mean_score=pools.mean_score,
        mean_outcome=pools.mean_outcome,
        outcome_low=low,
        outcome_high=high,
    )
