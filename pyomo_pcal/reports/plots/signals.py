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
_MOST_COLOURS = 7
_SMALL_RANGE = 0.15
_NO_RANGE = 1e-9


def check_found(solution: Any) -> None:
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution, not {quote(type(solution).__name__)}")
    if not solution.found:
        raise InputError(f"there is no predictor to draw; the solution's status is {solution.status}")


def draw_reliability(solution: Solution, ax: Axes | None) -> Axes:
    check_found(solution)
    ax, predictions = axes(ax, SIZE), solution.predictions
    ax.plot([0, 1], [0, 1], color="0.6", linestyle="--", linewidth=1, zorder=1)
    ax.vlines(predictions.ravel(), predictions.ravel(), solution.true_means.ravel(), color="0.4", linewidth=1, zorder=2)
    limits = probability_limits(np.append(predictions, solution.true_means))
    ax.set(xlim=limits, ylim=limits, xlabel="prediction", ylabel="true mean")
    ax.set_title(error_title(solution), fontsize="medium")
    if solution.outcomes:
        _draw_outcomes(ax, solution)
    else:
        draw_signals(ax, solution, solution.true_means)
    legend_below(ax)
    return ax


def probability_limits(drawn: Floats, padding: float = 0.07) -> tuple[float, float]:
    """Of an axis: 0 and 1, unless these values lie in a small range. `padding` is a share of the axis.

    >>> probability_limits(np.array([0.1, 0.5]), 0), probability_limits(np.array([0.02, 0.05]), 0)
    ((0.0, 1.0), (0.0, 0.0625))
    """
    least, most = float(drawn.min()), float(drawn.max())
    low, high, spread = 0.0, 1.0, most - least
    if _NO_RANGE < most <= _SMALL_RANGE:
        high = 1.25 * most
    elif _NO_RANGE < 1 - least <= _SMALL_RANGE:
        low = 1 - 1.25 * (1 - least)
    elif _NO_RANGE < spread <= _SMALL_RANGE / 3:
        low, high = least - spread, most + spread
    return low - padding * (high - low), high + padding * (high - low)


def error_title(solution: Solution) -> str:
    used = f"{solution.ece:.3g}" if solution.ece > 1e-10 else "0"
    return f"{norm_name(solution.norm, typeset=True)} ECE {used} of {solution.budget:.3g}; area shows mass"


def _draw_outcomes(ax: Axes, solution: Solution) -> None:
    """A disc per signal and outcome. The likeliest outcomes get a colour each."""
    names = solution.outcomes or ()
    likeliest = sorted(np.argsort(-solution.masses @ solution.true_means, kind="stable")[:_MOST_COLOURS].tolist())
    kinds = [([outcome], f"C{at}", f" {label(names[outcome])}") for at, outcome in enumerate(likeliest)]
    if others := [outcome for outcome in range(len(names)) if outcome not in likeliest]:
        kinds.append((others, "0.7", "others"))
    for own, colour, name in kinds:
        areas = np.repeat(disc_areas(solution) / 2, len(own))
        ax.scatter(solution.predictions[:, own], solution.true_means[:, own], areas, colour, alpha=0.6, lw=0, zorder=4)
        ax.plot([], [], "o", color=colour, alpha=0.6, label=name)


def draw_signals(ax: Axes, solution: Solution, heights: Floats) -> None:
    """A disc per signal, the heaviest named. The axes' limits must be set already."""
    predictions, areas = solution.predictions, disc_areas(solution)
    for sign, colour in _COLOURS.items():
        if (chosen := confidence(solution) == sign).any():
            ax.scatter(predictions[chosen], heights[chosen], areas[chosen], colour, alpha=0.75, linewidths=0, zorder=4)
            ax.plot([], [], "o", color=colour, alpha=0.75, label=CONFIDENCE[sign])
    names = signal_names(solution)
    annotate(ax, [(predictions[s], heights[s], np.sqrt(areas[s]) / 2, name) for s, name in names.items()])


def disc_areas(solution: Solution) -> Floats:
    return np.maximum(700 * solution.masses, 8)


def signal_names(solution: Solution) -> dict[int, str]:
    """Those of the heaviest signals, heaviest first."""
    heaviest, actions = np.argsort(-solution.masses, kind="stable")[:_MOST_LABELS].tolist(), solution.actions
    return {s: f"{label(actions[s])} ({_percent(solution.masses[s])})" for s in heaviest}


def _percent(mass: float) -> str:
    return f"{100 * mass:.{2 if mass < 0.99 else 4}g}%"
