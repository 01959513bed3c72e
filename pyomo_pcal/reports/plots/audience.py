"""What each kind in an audience loses, against its threshold."""

import numpy as np

from ...errors import InputError
from ...problem.compiling import compiled
from ...problem.instance import Instance
from ...problem.kind_payoffs import against_the_truth, kind_payoffs
from ...problem.solution import Solution
from ..audience import Kinds, hearing
from ..text import counted
from .figure import Axes, axes
from .labels import label, legend_below
from .signals import SIZE, UNDER, check_found

_MOST_PREDICTIONS = 12
_MARKERS = "osD^vx+<>p"


def plot_audience(instance: Instance, solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Draw each kind's harm against its threshold, with the heaviest predictions, and return the axes.

    A kind with several thresholds has a dot at each, and one with none has no dot.
    `ax` and the errors are as for `plot_reliability`.

    Raises:
        InputError: The solution is another instance's, or the instance has no audience.
    """
    from ...files.solutions import predictor_for

    check_found(solution)
    problem = compiled(instance)
    payoffs = kind_payoffs(problem, predictor_for(solution, problem)[0])
    if payoffs is None:
        raise InputError("the instance has no audience to draw")
    kinds = hearing(against_the_truth(problem, payoffs))
    dots = [(threshold, kind.harm) for kind in kinds.values() for threshold in kind.thresholds]
    thresholds, harms = np.array(dots, float).reshape(-1, 2).T
    mean = sum((kind.share or 0.0) * (kind.harm or 0.0) for kind in kinds.values())

    ax = axes(ax, SIZE)
    top = 1.12 * (harms.max(initial=0.0) or 1.0)
    heaviest = solution.predictions[np.argsort(-solution.masses, kind="stable")[:_MOST_PREDICTIONS]]
    ax.vlines(heaviest, 0, top, color="0.75", linewidth=1, label="prediction")
    ax.axhline(mean, color="black", linestyle="--", linewidth=1, label="mean harm")
    with_thresholds = {agent: kind for agent, kind in kinds.items() if kind.thresholds}
    if len(with_thresholds) <= len(_MARKERS):
        _draw_each_kind(ax, with_thresholds)
    else:
        ax.scatter(thresholds, harms, 8, UNDER, linewidths=0, zorder=4, label="kind of agent")
    ax.set(ylim=(-0.04 * top, top), xlabel="threshold", ylabel="harm")
    ax.margins(x=0.07)
    ax.set_title(_title(len(kinds) - len(with_thresholds)), fontsize="medium")
    legend_below(ax)
    return ax


def _title(not_drawn: int) -> str:
    title = "what each kind loses against truthful forecasts"
    return f"{title}\nnot drawn: {counted(not_drawn, 'kind')} with no threshold, and so no harm" if not_drawn else title


def _draw_each_kind(ax: Axes, kinds: Kinds) -> None:
    """The markers are hollow and named in the legend, since kinds often share a place."""
    for at, (agent, kind) in enumerate(kinds.items()):
        harms = np.full(len(kind.thresholds), kind.harm)
        (line,) = ax.plot(kind.thresholds, harms, color=f"C{at}", linewidth=0.8, zorder=4, label=f" {label(agent)}")
        line.set(marker=_MARKERS[at], markersize=8, markeredgewidth=1.5, markerfacecolor="none")
