"""Both payoffs against the budget."""

from typing import Any

import numpy as np

from ...errors import InputError, quote
from ...files.atomic import FilePath
from ...problem.types import Floats, Mask
from ...tradeoff.curves import Sweep
from ..text import norm_name
from .figure import Axes, axes, file_axes, save
from .labels import legend_below

_PRINCIPAL, _AGENT = "#0072b2", "#d55e00"
_MOST_MARKERS = 60


def plot_sweep(sweep: Sweep, *, agent_loss: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw both payoffs, with a dot at each breakpoint or at each budget of a grid, and return the axes.

    Level lines show what the agent would get from truthful forecasts, and with no forecast.

    Args:
        sweep: Its budgets that are infeasible, or at which the agent gets −∞, are shaded.
        agent_loss: Adds a line this far below the agent's payoff at budget 0.
        ax: As for `plot_reliability`.

    Raises:
        InputError: The sweep cannot answer for `agent_loss`, or matplotlib is not installed.
    """
    if not isinstance(sweep, Sweep):
        raise InputError(f"expected a Sweep, not {quote(type(sweep).__name__)}")
    ax = agent_ax = axes(ax)
    _draw_curve(ax, sweep, sweep.payoffs, sweep.principal_breakpoints, _PRINCIPAL, "principal")
    ax.set(xlabel=f"budget ({norm_name(sweep.norm, typeset=True)} ECE)", ylabel="payoff")
    if sweep.has_agent:
        levels = _agent_levels(sweep)
        if not _share_a_scale(sweep.payoffs, np.append(sweep.agent_payoffs, [level for level, _, _ in levels])):
            agent_ax = ax.twinx()
            ax.set_ylabel("principal's payoff", color=_PRINCIPAL)
            agent_ax.set_ylabel("agent's payoff", color=_AGENT)
        _draw_curve(agent_ax, sweep, sweep.agent_payoffs, sweep.agent_breakpoints, _AGENT, "agent")
        for level, style, name in levels:
            agent_ax.axhline(level, color=_AGENT, linestyle=style, linewidth=1, alpha=0.6, label=name)
        _shade(ax, sweep, np.isneginf(sweep.agent_payoffs), _AGENT, "agent at −∞")
    if agent_loss is not None:
        floor = sweep.agent_floor(agent_loss)
        agent_ax.axhline(floor, color=_AGENT, linestyle=":", linewidth=1, label=f"a loss of {agent_loss:.3g}")
    statuses = np.array([row.status for row in sweep.rows])
    _shade(ax, sweep, statuses == "infeasible", "0.3", "infeasible")
    _shade(ax, sweep, np.isnan(sweep.payoffs) & (statuses != "infeasible"), "#cc79a7", "not solved")
    if (right := _right_edge(sweep)) > (left := sweep.rows[0].budget):
        ax.set_xlim(left - 0.02 * (right - left), right + 0.02 * (right - left))
    entries = [entry for drawn in dict.fromkeys([ax, agent_ax]) for entry in drawn.get_legend_handles_labels()[0]]
    legend_below(ax, entries)
    return ax


def save_sweep_plot(sweep: Sweep, path: FilePath, agent_loss: float | None = None) -> None:
    save(plot_sweep(sweep, agent_loss=agent_loss, ax=file_axes()).figure, path)


def _agent_levels(sweep: Sweep) -> list[tuple[float, Any, str]]:
    """The agent's payoffs that no budget changes, each with its line's style and its name."""
    levels = [
        (sweep.truthful_agent_payoff, "-.", "agent, told the truth"),
        (sweep.uninformed_agent_payoff, (0, (8, 3)), "agent, with no forecast"),
    ]
    return [(level, style, name) for level, style, name in levels if level is not None]


def _draw_curve(ax: Axes, sweep: Sweep, payoffs: Floats, breakpoints: list[float], colour: str, name: str) -> None:
    """A grid's line is dashed, since nothing is known between its budgets."""
    budgets, finite = sweep.budgets, np.isfinite(payoffs)
    marked = np.isin(budgets, breakpoints) | (budgets == 0) if sweep.exact else finite
    if marked.sum() > _MOST_MARKERS:  # A point with no neighbour would otherwise not show.
        marked = ~np.append(finite[1:], False) & ~np.insert(finite[:-1], 0, False)
    ax.plot(budgets, np.where(finite, payoffs, np.nan), "-" if sweep.exact else "--", color=colour, label=name)
    ax.plot(budgets[marked & finite], payoffs[marked & finite], "o", color=colour, markersize=4)
    if not finite.any():
        return
    size = max(np.abs(payoffs[finite]).max(), 1e-3)
    if np.ptp(payoffs[finite]) < 1e-7 * size:  # Widen the axis of a flat curve, or it would magnify the round-off.
        level = payoffs[finite][0]
        ax.update_datalim([(budgets[0], level - 0.05 * size), (budgets[0], level + 0.05 * size)])


def _share_a_scale(one: Floats, other: Floats) -> bool:
    """Whether each curve would fill a fair part of a common axis."""
    one, other = one[np.isfinite(one)], other[np.isfinite(other)]
    if not (len(one) and len(other)):
        return True
    return bool(min(np.ptp(one), np.ptp(other)) >= 0.2 * np.ptp(np.append(one, other)))


def _shade(ax: Axes, sweep: Sweep, chosen: Mask, colour: str, name: str) -> None:
    """Each run of chosen rows: out to the next rows where those are breakpoints, and half way on a grid."""
    budgets = np.pad(sweep.budgets, 1, mode="edge")
    reach = 1 if sweep.exact else 0.5
    for run, (first, after) in enumerate(np.flatnonzero(np.diff(np.pad(chosen, 1))).reshape(-1, 2)):
        left = budgets[first + 1] - reach * (budgets[first + 1] - budgets[first])
        right = budgets[after] + reach * (budgets[after + 1] - budgets[after])
        ax.axvspan(left, right, color=colour, alpha=0.12, linewidth=0, label=None if run else name)


def _right_edge(sweep: Sweep) -> float:
    """A little past the last breakpoint, if both curves are flat from there."""
    last = sweep.rows[-1].budget
    if not (sweep.exact and sweep.complete and len(sweep.rows) > 2):
        return last
    is_flat = all(np.isclose(curve[-2], curve[-1], equal_nan=True) for curve in (sweep.payoffs, sweep.agent_payoffs))
    return min(1.15 * sweep.rows[-2].budget, last) if is_flat and sweep.rows[-2].budget > 1e-8 else last
