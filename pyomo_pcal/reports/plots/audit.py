"""The reliability diagram."""

import numpy as np

from ...forecasts.findings import Audit, Reliability
from ..text import norm_name
from .figure import Axes, axes

SIZE = (5.6, 6.2)
_STRIP = 0.2  # The counts stand below the diagram, on the same axes, so that one `ax` is enough.
_MOST_LABELS = 20


def draw_audit(audit: Audit, ax: Axes | None) -> Axes:
    """Each bin's observed frequency against its mean score, with an exact 95% bar and its count of rows.

    Calibrated forecasts lie on the diagonal. An empty bin shows nothing, and no line joins the bins.
    """
    ax, bins = axes(ax, SIZE), audit.bins
    ax.plot([0, 1], [0, 1], color="0.55", linestyle="--", linewidth=1, label="calibrated")
    reach = np.maximum([bins.mean_outcome - bins.outcome_low, bins.outcome_high - bins.mean_outcome], 0)
    few = len(bins.rows) <= 50
    ax.errorbar(
        bins.mean_score, bins.mean_outcome, yerr=reach, fmt="o", markersize=5 if few else 2,
        capsize=3 if few else 0, elinewidth=1.2 if few else 0.3, label="observed, with exact 95% interval",
    )  # fmt: skip
    _draw_counts(ax, bins)
    ticks = np.linspace(0, 1, 6)
    ax.set_yticks([-_STRIP * 0.65, *ticks], ["rows", *(f"{tick:.1f}" for tick in ticks)])
    ax.set(xlim=(-0.02, 1.02), ylim=(-_STRIP - 0.02, 1.02), xlabel="mean score", ylabel="observed frequency")
    norm = norm_name(audit.norm, typeset=True)
    ax.set_title(f"{norm} ECE {audit.ece:.3g} ({audit.pooling}, {audit.rows:,} rows)", fontsize="medium")
    ax.legend(loc="best", frameon=False, fontsize="small")
    return ax


def _draw_counts(ax: Axes, bins: Reliability) -> None:
    floor = -_STRIP - 0.02
    tops = floor + 0.6 * _STRIP * bins.rows / bins.rows.max()
    middles, widths = (bins.score_low + bins.score_high) / 2, bins.score_high - bins.score_low
    ax.axhline(-0.025, color="0.8", linewidth=0.8)
    if len(bins.rows) > _MOST_LABELS:
        ax.vlines(bins.mean_score, floor, tops, color="0.6", linewidth=1)
        ax.text(1, -0.04, f"at most {bins.rows.max():,}", ha="right", va="top", fontsize="x-small")
        return
    ax.bar(middles, tops - floor, np.maximum(widths, 0.012), floor, color="0.75", edgecolor="white", linewidth=0.5)
    free_from = -np.inf
    for middle, top, rows in zip(middles, tops, bins.rows, strict=True):
        label = f"{rows:,}" if rows < 100_000 else f"{rows / 1000:,.0f}k"
        if middle - 0.0075 * len(label) >= free_from:  # Of labels that would overlap, the first.
            ax.text(middle, top + 0.005, label, ha="center", va="bottom", fontsize="x-small")
            free_from = middle + 0.0075 * len(label)
