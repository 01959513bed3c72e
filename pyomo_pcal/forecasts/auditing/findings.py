"""What an audit returns."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..._display import Displayed
from ...problem.kind_payoffs import KindFigures
from ...problem.types import Floats, Indices
from ..measuring.isotonic import Brier
from ..measuring.performance import Payoffs
from ..measuring.uncertainty import LEVEL
from ..sample.types import ColumnNames
from .tolerance import Ruling, worst_of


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

    def part(self, among: slice) -> Reliability:
        """Those bins, with their masses as shares of the part."""
        columns = {name: values[among] for name, values in vars(self).items()}
        return Reliability(**columns | {"mass": self.mass[among] / self.mass[among].sum()})


@dataclass(frozen=True)
class Baseline:
    """What other scores for the same rows are worth. The payoffs need utilities."""

    auc: float | None
    payoffs: Payoffs | None


@dataclass(frozen=True)
class GroupAudit:
    """The figures of one group, or of all rows."""

    rows: int
    ece: float
    interval: tuple[float, float] | None = None
    """It holds the true ECE with at least the audit's `confidence`."""
    ece_if_calibrated: float | None = None
    """The mean ECE that perfectly calibrated forecasts would show on these rows, by chance alone."""
    verdict: Ruling | None = None
    """The worse of `ece_verdict` and `harm_verdict`, if either was asked for: "within", "over" or "undecided"."""
    bounds: tuple[float, float] | None = None
    """What `ece_verdict` rests on: a lower bound on the true ECE without bins, and an upper one on that in bins."""
    rows_needed: int | None = None
    """If `ece_verdict` is undecided, about how many rows in all would settle it; None if no number would."""
    bins: Reliability | None = field(default=None, repr=False, compare=False)
    ece_verdict: Ruling | None = None
    payoffs: Payoffs | None = None
    auc: float | None = None
    """Only with a baseline, and if both outcomes occur."""
    baseline: Baseline | None = None
    harm: float | None = None
    """The agent's payoff on the baseline, less that on the audited scores."""
    harm_verdict: Ruling | None = None
    harm_bounds: tuple[float, float] | None = None
    harm_rows_needed: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Audit(Displayed):
    """What `audit` found: the ECE of all `rows`, the same by group, and each bin's figures."""

    rows: int
    pooling: str
    """In words, such as "10 equal-width bins". Every figure but `brier` depends on it."""
    norm: float
    ece: float
    interval: tuple[float, float] | None
    """It holds the true ECE with at least the probability `confidence`."""
    debiased_l2: float
    brier: Brier
    groups: dict[str, GroupAudit]
    payoffs: Payoffs | None
    bins: Reliability
    overall: GroupAudit | None = None
    """All rows as one more group, with their own verdict."""
    tolerance: float | None = None
    confidence: float = LEVEL
    caveat: str | None = None
    """Why the intervals and verdicts are only approximate, if they are."""
    input_columns: ColumnNames | None = None
    max_harm: float | None = None
    verdict_pooling: str | None = None
    """The bins that "within" speaks of: with utilities, those of `pooling` split by the agent's best response."""
    agents: dict[str, KindFigures] | None = None
    """With an audience, each kind's payoff, beside that on the baseline. The other payoffs are then means over it."""

    @property
    def verdict(self) -> Ruling | None:
        """With a tolerance or a cap on harm, the worst of the groups' verdicts and that of all rows."""
        return worst_of(group.verdict for group in (self.overall, *self.groups.values()) if group)

    @property
    def worst_group(self) -> str | None:
        return max(self.groups, key=lambda name: self.groups[name].ece, default=None)

    def __repr__(self) -> str:
        return f"<Audit: {self.rows:,} rows, ECE {self.ece:.6g} (norm {self.norm:g}, {self.pooling})>"
