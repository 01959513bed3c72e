"""Reliability diagrams of an audit: one for all rows, and a smaller one for each group."""

import math
from functools import partial
from typing import Any

import numpy as np

from ...forecasts.auditing.findings import Audit, GroupAudit, Reliability
from ..audit import ranked
from ..text import counted, norm_name
from .figure import Axes, Picture
from .labels import label

_SIZE, _GROUP_SIZE = (5.6, 6.2), (3.05, 3.1)
_STRIP = 0.25  # The counts stand below the diagram, on the same axes, so that one `ax` is enough.
_MOST_BARS = 30
_MOST_GROUPS = 24


def audit_pictures(audit: Audit) -> list[Picture]:
    """All rows first, and then the worst groups, all to one scale."""
    groups = [(name, group, group.bins) for name, group in ranked(audit)[:_MOST_GROUPS] if group.bins]
    drawn = [audit.bins, *(bins for _, _, bins in groups)]
    highest = max(np.max([bins.mean_score, bins.mean_outcome]) for bins in drawn)
    top = next((top for top in (0.005, 0.01, 0.02, 0.05, 0.1, 0.2) if 1.5 * highest <= top), 1.0)  # for rare events
    return [
        Picture("Reliability diagram of all rows", _SIZE, partial(_draw_all, audit, top)),
        *(
            Picture(f"Reliability diagram of {name}", _GROUP_SIZE, partial(_draw_group, name, group, bins, top))
            for name, group, bins in groups
        ),
    ]


def audit_figure(audit: Audit, new_figure: Any) -> Any:
    """The groups' panels stand in a grid, to the right of the diagram of all rows."""
    whole, *groups = audit_pictures(audit)
    down = max(2, round(math.sqrt(len(groups) / 1.5)))
    across = math.ceil(len(groups) / down)
    widths = [_SIZE[0] * down / 2, *[_GROUP_SIZE[0]] * across]
    figure = new_figure(figsize=(sum(widths), down * _GROUP_SIZE[1]), layout="constrained")
    grid = figure.add_gridspec(down, 1 + across, width_ratios=widths)
    whole.draw(ax=figure.add_subplot(grid[:, 0]))
    for at, group in enumerate(groups):
        group.draw(ax=figure.add_subplot(grid[at // across, 1 + at % across]))
    if len(audit.groups) > _MOST_GROUPS:
        figure.suptitle(f"The worst {_MOST_GROUPS} of {len(audit.groups):,} groups")
    return figure


def _draw_all(audit: Audit, top: float, ax: Axes) -> None:
    _draw_bins(ax, audit.bins, top, markersize=5, font="x-small")
    norm = norm_name(audit.norm, typeset=True)
    ax.set_title(f"{norm} ECE {audit.ece:.3g} ({audit.pooling}, {counted(audit.rows, 'row')})", fontsize="medium")
    ax.set(xlabel="mean score", ylabel="observed frequency")
    ax.legend(loc="best", frameon=False, fontsize="small")


def _draw_group(name: str, group: GroupAudit, bins: Reliability, top: float, ax: Axes) -> None:
    _draw_bins(ax, bins, top, markersize=3, font="xx-small")
    # An Audit from an earlier release has only `verdict`, which is then on the ECE.
    on_ece = group.ece_verdict if group.harm_verdict else group.verdict
    figures = filter(None, [f"ECE {group.ece:.3g}", counted(group.rows, "row"), on_ece])
    lines = [label(name), ", ".join(figures)]
    if group.harm_verdict:
        lines.append(f"harm: {group.harm_verdict}")
    ax.set_title("\n".join(lines), fontsize="small")
    ax.tick_params(labelsize="x-small")


def _draw_bins(ax: Axes, bins: Reliability, top: float, markersize: float, font: str) -> None:
    """Each bin's observed frequency against its mean score, with an exact 95% bar and its count of rows.

    Calibrated forecasts lie on the diagonal. An empty bin shows nothing, and no line joins the bins.
    """
    ax.plot([0, 1], [0, 1], color="0.55", linestyle="--", linewidth=1, label="calibrated")
    reach = np.maximum([bins.mean_outcome - bins.outcome_low, bins.outcome_high - bins.mean_outcome], 0)
    few = len(bins.rows) <= 50
    ax.errorbar(
        bins.mean_score, bins.mean_outcome, yerr=reach, fmt="o", markersize=markersize if few else 2,
        capsize=0.6 * markersize if few else 0, elinewidth=1.2 if few else 0.3,
        label="observed, with exact 95% interval",
    )  # fmt: skip
    ticks = np.linspace(0, top, 6)
    names = [f"{tick:g}" for tick in ticks]
    ax.set_xticks(ticks, names)
    ax.set_yticks([-0.75 * _STRIP * top, *ticks], ["rows", *names])
    ax.set(xlim=(-0.02 * top, 1.02 * top), ylim=(-_STRIP * top, 1.02 * top))
    _draw_counts(ax, bins, top, font)


def _draw_counts(ax: Axes, bins: Reliability, top: float, font: str) -> None:
    floor, line = -_STRIP * top, -0.04 * top
    heights = 0.42 * _STRIP * top * bins.rows / bins.rows.max()
    ax.axhline(-0.025 * top, color="0.8", linewidth=0.8)
    if len(bins.rows) > _MOST_BARS:
        ax.vlines(bins.mean_score, floor, floor + heights, color="0.6", linewidth=1)
        ax.text(top, line, f"at most {bins.rows.max():,}", ha="right", va="top", fontsize=font)
        return
    low, high = bins.score_low, np.minimum(bins.score_high, top)
    middles = (low + high) / 2
    ax.bar(middles, heights, np.maximum(high - low, 0.012 * top), floor, color="0.75", edgecolor="white", linewidth=0.5)
    # The labels have two lines above the bars. Where both are taken, the fuller bins keep theirs.
    taken: list[Any] = []
    for at in np.argsort(-bins.rows, kind="stable"):
        text = ax.annotate(_compact(bins.rows[at]), (middles[at], line), (0, 0), textcoords="offset fontsize")
        text.set(ha="center", va="top", fontsize=font, in_layout=False)
        for down in (0, -1.25):
            text.xyann = (0, down)
            if not (box := text.get_window_extent().expanded(1.1, 1)).count_overlaps(taken):
                taken.append(box)
                break
        else:
            text.remove()


def _compact(count: int) -> str:
    """In at most four characters.

    >>> [_compact(count) for count in (999, 1250, 9990, 999_600, 12_000_000)]
    ['999', '1.2k', '10k', '1M', '12M']
    """
    size, unit = float(count), 0
    while size >= 999.5 and unit < 5:
        size, unit = size / 1000, unit + 1
    decimals = 1 if size < 10 else 0
    return f"{round(size, decimals):g}{' kMGTP'[unit]}".strip()
