"""A solution with three outcomes, in the triangle of all distributions over them."""

import numpy as np

from ...errors import InputError
from ...files.solutions import predictor_for
from ...problem.chances import means_by
from ...problem.compiling import compiled
from ...problem.instance import Instance
from ...problem.regions import Regions
from ...problem.solution import Solution
from ...problem.types import Floats
from .figure import Axes, axes
from .labels import annotate, label, legend_below
from .signals import OVER, SIZE, check_found, disc_areas, error_title, signal_names

_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])
_COLOURS = ("#cfe4f5", "#fde6bf", "#cdeedf", "#f0d9e7", "#f7f3bd", "#dedaf0", "#f9d4c6", "#e3e3e3", "#c9eef0")
_MOST_EVENTS = 2000
_MOST_NAMED = 8


def plot_simplex(instance: Instance, solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Draw the agent's regions, the events, and an arrow from each true mean to its prediction; return the axes.

    Of many events, it shows an evenly spaced sample. `ax` and the errors are as for `plot_reliability`.

    Raises:
        InputError: The solution is another instance's, or the instance does not have three outcomes.
    """
    check_found(solution)
    if not isinstance(instance.intervals, Regions) or len(outcomes := instance.outcomes or ()) != 3:
        raise InputError("the simplex is drawn only for three outcomes; use plot_reliability")
    predictor, ax = predictor_for(solution, compiled(instance))[0], axes(ax, SIZE)
    joint = instance.prior[predictor.event] * predictor.probability
    _, means = means_by(predictor.signal, joint, instance.theta[predictor.event], len(predictor.actions))
    ax.set(xlim=(-0.08, 1.08), ylim=(-0.08, 0.94), aspect="equal")
    ax.set_axis_off()
    ax.set_title(error_title(solution), fontsize="medium")
    ax.plot(*_CORNERS[[0, 1, 2, 0]].T, color="0.3", linewidth=1, zorder=2)
    for corner, outcome, rise, side in zip(
        _CORNERS, outcomes, (-14, -14, 14), ("left", "right", "center"), strict=True
    ):
        ax.annotate(label(outcome), corner, (0, rise), textcoords="offset points", ha=side, va="center", weight="bold")
    _draw_regions(ax, instance, instance.intervals)
    events = _draw_events(ax, instance)

    said, true, areas = predictor.predictions @ _CORNERS, means @ _CORNERS, disc_areas(solution) / 2
    ax.scatter(said[:, 0], said[:, 1], areas, OVER, alpha=0.6, linewidths=0, zorder=4)
    ax.plot([], [], "o", color=OVER, alpha=0.6, label="prediction")
    ax.plot(*true.T, "x", color="black", markersize=5, label="true mean", zorder=5)
    arrow = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0, "mutation_scale": 9}
    for start, end in zip(true, said, strict=True):
        if np.abs(end - start).max() > 1e-7:
            ax.annotate("", end, start, arrowprops=arrow, zorder=7)
    named = [(said[s, 0], said[s, 1], np.sqrt(areas[s]) / 2, name) for s, name in signal_names(solution).items()]
    annotate(ax, named + events)
    legend_below(ax, drop=0)
    return ax


def _draw_regions(ax: Axes, instance: Instance, regions: Regions) -> None:
    """Of more regions than colours, only the largest are coloured and named."""
    shapes = {action: _polygon(regions.facets[action]) @ _CORNERS for action in regions.usable.tolist()}
    areas = {
        action: abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) for action, (x, y) in ((a, s.T) for a, s in shapes.items())
    }
    largest = sorted(sorted(areas, key=lambda action: -areas[action])[: len(_COLOURS)])
    for shape in shapes.values():
        ax.fill(*shape.T, facecolor="none", edgecolor="0.55", linewidth=0.6, zorder=1)
    for action, colour in zip(largest, _COLOURS, strict=False):
        if areas[action] > 1e-9:  # Matplotlib leaves out of a legend a label that starts with an underscore.
            ax.fill(*shapes[action].T, color=colour, linewidth=0, label=f" {label(instance.actions[action])}", zorder=0)


def _polygon(facets: Floats) -> Floats:
    """The corners that are left when each facet has cut the triangle."""
    corners = np.eye(3)
    for facet in facets:
        leads, kept = corners @ facet + 1e-12, []
        for at in range(len(corners)):
            if (leads[at - 1] < 0) != (leads[at] < 0):
                kept.append(corners[at] + (corners[at - 1] - corners[at]) * leads[at] / (leads[at] - leads[at - 1]))
            if leads[at] >= 0:
                kept.append(corners[at])
        corners = np.reshape(kept, (-1, 3))
    return corners


def _draw_events(ax: Axes, instance: Instance) -> list[tuple[float, float, float, str]]:
    """Returns the labels to place, if the events are few."""
    shown = np.flatnonzero(instance.prior)
    shown = shown[:: -(-len(shown) // _MOST_EVENTS)]
    places, areas = instance.theta[shown] @ _CORNERS, np.maximum(350 * instance.prior[shown], 3)
    ax.scatter(places[:, 0], places[:, 1], areas, facecolors="none", edgecolors="0.35", linewidths=0.7, zorder=3)
    ax.plot([], [], "o", color="0.35", markerfacecolor="none", label="event")
    if len(shown) > _MOST_NAMED:
        return []
    names = (label(instance.events[event]) for event in shown.tolist())
    return [(x, y, np.sqrt(area) / 2, name) for (x, y), area, name in zip(places, areas, names, strict=True)]
