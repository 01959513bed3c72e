"""A solution's signals as discs whose area is their mass, and its reliability diagram."""

from typing import Any

import numpy as np

from ...errors import InputError, quote
from ...problem.solution import Solution
from ...problem.types import Floats
from ...theory.structure import CONFIDENCE, confidence
from ..text import norm_name
from .figure import Axes, axes
from .labels import annotate, label, legend_below

SIZE = (5.4, 5.4)
UNDER, OVER = "#0072b2", "#d55e00"
_COLOURS = {-1: UNDER, 0: "#4d4d4d", 1: OVER}
_MOST_LABELS = 12


def check_found(solution: Any) -> None:
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution, not {quote(type(solution).__name__)}")
    if not solution.found:
        raise InputError(f"there is no predictor to draw; the solution's status is {solution.status}")


def draw_reliability(solution: Solution, ax: Axes | None) -> Axes:
    check_found(solution)
    ax, predictions = axes(ax, SIZE), solution.predictions
    ax.plot([0, 1], [0, 1], color="0.6", linestyle="--", linewidth=1, zorder=1)
    ax.vlines(predictions, predictions, solution.true_means, color="0.4", linewidth=1, zorder=2)
    ax.set(xlim=(-0.07, 1.07), ylim=(-0.07, 1.07), xlabel="prediction", ylabel="true mean")
    used = f"{solution.ece:.3g}" if solution.ece > 1e-10 else "0"
    title = f"{norm_name(solution.norm, typeset=True)} ECE {used} of {solution.budget:.3g}; area shows mass"
    ax.set_title(title, fontsize="medium")
    draw_signals(ax, solution, solution.true_means)
    legend_below(ax)
    return ax


def draw_signals(ax: Axes, solution: Solution, heights: Floats) -> None:
    """A disc per signal, the heaviest named. The axes' limits must be set already."""
    predictions, masses = solution.predictions, solution.masses
    areas = np.maximum(700 * masses, 8)
    for sign, colour in _COLOURS.items():
        if (chosen := confidence(solution) == sign).any():
            ax.scatter(predictions[chosen], heights[chosen], areas[chosen], colour, alpha=0.75, linewidths=0, zorder=4)
            ax.plot([], [], "o", color=colour, alpha=0.75, label=CONFIDENCE[sign])
    heaviest, actions = np.argsort(-masses, kind="stable")[:_MOST_LABELS].tolist(), solution.actions
    names = {s: f"{label(actions[s])} ({_percent(masses[s])})" for s in heaviest}
    annotate(ax, [(predictions[s], heights[s], np.sqrt(areas[s]) / 2, name) for s, name in names.items()])


def _percent(mass: float) -> str:
    return f"{100 * mass:.{2 if mass < 0.99 else 4}g}%"
