"""What each kind in an audience loses, against its threshold."""

import numpy as np

from ...errors import InputError
from ...problem.compiling import compiled
from ...problem.instance import Instance
from ...problem.kind_payoffs import kind_payoffs
from ...problem.solution import Solution
from ..audience import kinds_of
from .figure import Axes, axes
from .labels import annotate, label, legend_below
from .signals import OVER, SIZE, UNDER, check_found

_MOST_LABELS = 12
_MOST_PREDICTIONS = 12


def plot_audience(instance: Instance, solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Draw each kind's harm against its threshold, with the heaviest predictions, and return the axes.

    A kind with several thresholds has a dot at each. `ax` and the errors are as for `plot_reliability`.

    Raises:
        InputError: The solution is another instance's, or the instance has no audience.
    """
    from ...files.solutions import predictor_for

    check_found(solution)
    problem = compiled(instance)
    payoffs = kind_payoffs(problem, predictor_for(solution, problem)[0])
    if payoffs is None:
        raise InputError("the instance has no audience to draw")
    kinds = kinds_of(instance, payoffs)
    dots = [(threshold, kind) for kind in kinds for threshold in kind.thresholds.tolist()]
    thresholds, harms = np.array([(threshold, kind.harm) for threshold, kind in dots]).reshape(-1, 2).T
    mean = sum(kind.share * kind.harm for kind in kinds)

    ax, is_few = axes(ax, SIZE), len(dots) <= _MOST_LABELS
    top = 1.12 * (harms.max(initial=0.0) or 1.0)
    heaviest = solution.predictions[np.argsort(-solution.masses, kind="stable")[:_MOST_PREDICTIONS]]
    ax.vlines(heaviest, 0, top, color="0.75", linewidth=1, label="prediction")
    ax.axhline(mean, color=OVER, linestyle="--", linewidth=1, label="mean harm")
    ax.scatter(thresholds, harms, 36 if is_few else 8, UNDER, linewidths=0, zorder=4, label="kind of agent")
    ax.set(ylim=(-0.04 * top, top), xlabel="threshold", ylabel="harm")
    ax.margins(x=0.07)
    ax.set_title(f"what each of {len(kinds):,} kinds loses against truthful forecasts", fontsize="medium")
    if is_few:
        annotate(ax, [(threshold, kind.harm, 3.0, label(kind.name)) for threshold, kind in dots])
    legend_below(ax)
    return ax
