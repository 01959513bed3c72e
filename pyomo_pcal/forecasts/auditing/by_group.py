"""An audit's figures for all rows and for each group, one topic at a time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...problem.types import Indices
from ..measuring.binning import Bins
from ..measuring.performance import Payoffs
from ..measuring.totals import Pooled, pool
from ..measuring.uncertainty import binomial_interval
from ..sample.rows import RowSample
from .findings import Baseline, GroupAudit, Reliability
from .tolerance import Question, ece_if_calibrated, worst_of
from .unbinned import unbinned_lower_bounds
from .worth import Responses, aucs, by_code, harm_samples, on_baseline

_MOST_DRAWS = 2_000_000  # for all the pools of one column

Found: TypeAlias = list[dict[int, GroupAudit]]  # By code, for each of `RowSample.partitions`.


@dataclass(frozen=True)
class GroupAuditor:
    sample: RowSample
    edges: Bins
    question: Question

    @cached_property
    def bin_of_row(self) -> Indices:
        return self.edges.locate(self.sample.score)

    def measured(self, by_bin: Pooled, resamples: int, rng: np.random.Generator) -> Found:
        """The ECEs, with their intervals if there are resamples. `by_bin` pools all rows."""
        found = [self._measured(by_bin, resamples, rng)]
        for labels in self.sample.groups:
            pooled = pool(self.sample, labels.codes * len(self.edges) + self.bin_of_row, with_errors=resamples > 0)
            found.append(self._measured(pooled, resamples, rng))
        return found

    def _measured(self, pooled: Pooled, resamples: int, rng: np.random.Generator) -> dict[int, GroupAudit]:
        question, bins = self.question, _reliability(self.edges, pooled)
        draws = min(resamples, max(_MOST_DRAWS // len(pooled.keys), 10))
        audits = {}
        for code, own in by_code(pooled.keys // len(self.edges)):
            totals = pooled.totals[own]
            audits[code] = GroupAudit(
                rows=int(totals.rows.sum()),
                ece=totals.ece(question.norm),
                interval=question.interval(totals) if draws else None,
                ece_if_calibrated=ece_if_calibrated(totals, question.norm, draws, rng) if draws else None,
                bins=bins.part(own),
            )
        return audits

    def add_ece_verdicts(self, found: Found, responses: Responses | None, rng: np.random.Generator) -> None:
        """A bin is split where the agent's action changes, so that errors which change it cannot cancel."""
        pool_of_row, pool_count = self.bin_of_row, len(self.edges)
        if responses is not None:
            best = responses.best
            action_count = int(best.max()) + 1
            pool_of_row, pool_count = pool_of_row * action_count + best, pool_count * action_count
        unbinned = unbinned_lower_bounds(self.sample, self.question.lower_risk, rng)
        for audits, codes, lows in zip(found, self.sample.partitions(), unbinned, strict=True):
            keys, _, totals = pool(self.sample, codes * pool_count + pool_of_row, with_errors=True)
            for code, own in by_code(keys // pool_count):
                verdict, bounds, rows_needed = self.question.on_ece(totals[own], float(lows[code]))
                audits[code] = replace(
                    audits[code], verdict=verdict, ece_verdict=verdict, bounds=bounds, rows_needed=rows_needed
                )

    def add_payoffs(self, found: Found, responses: Responses) -> None:
        for audits, codes in zip(found, self.sample.partitions(), strict=True):
            for code, payoffs in responses.payoffs(codes, self.bin_of_row).items():
                audits[code] = replace(audits[code], payoffs=payoffs)

    def add_baseline(self, found: Found, responses: Responses | None, reach: float | None) -> None:
        """After the payoffs. `reach` is `harm_reach`, if a verdict on harm is asked for."""
        other = on_baseline(self.sample)
        other_bins = self.edges.locate(other.score) + 1  # Distinct scores leave gaps, which count as one more bin.
        on_other = None if responses is None else Responses.of(other, responses.game, responses.has_principal)
        by_partition = zip(found, self.sample.partitions(), aucs(self.sample), aucs(other), strict=True)
        for audits, codes, own_auc, other_auc in by_partition:
            payoffs = {} if on_other is None else on_other.payoffs(codes, other_bins)
            for code, group in audits.items():
                baseline = Baseline(other_auc[code], payoffs.get(code))
                harm = _harm(group.payoffs, baseline.payoffs)
                audits[code] = replace(group, auc=own_auc[code], baseline=baseline, harm=harm)
            if responses is not None and on_other is not None and reach is not None:
                for code, harms in harm_samples(responses, on_other, codes, reach).items():
                    verdict, bounds, rows_needed = self.question.on_harm(harms)
                    audits[code] = replace(
                        audits[code],
                        verdict=worst_of([audits[code].verdict, verdict]),
                        harm_verdict=verdict,
                        harm_bounds=bounds,
                        harm_rows_needed=rows_needed,
                    )


def _harm(audited: Payoffs | None, baseline: Payoffs | None) -> float | None:
    """None without the agent's utilities, and where both payoffs are −∞."""
    if audited is None or baseline is None or audited.agent_payoff is None or baseline.agent_payoff is None:
        return None
    harm = baseline.agent_payoff - audited.agent_payoff
    return None if math.isnan(harm) else harm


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
