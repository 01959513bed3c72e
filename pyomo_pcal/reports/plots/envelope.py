"""U, the convex function Γ above it, and the predictions at which they touch."""

import numpy as np

from ...errors import InputError
from ...problem.compiling import compiled
from ...problem.instance import Instance
from ...problem.problem import Problem
from ...problem.solution import Solution
from ...theory.envelope import action_values, why_no_envelope
from ...theory.structure import confidence, outer_intervals
from .figure import Axes, axes
from .labels import legend_below
from .signals import OVER, SIZE, UNDER, check_found, draw_signals, probability_limits

_GAMMA = "#009e73"


def plot_envelope(instance: Instance, solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Draw the principal's utility U against the prediction, with Γ and the solution's support, and return the axes.

    A cross on Γ marks a miscalibrated prediction's true mean. `ax` and the errors are as for `plot_reliability`.

    Raises:
        InputError: The solution is another instance's, or `structure` does not cover the instance.
    """
    from ...dispatch.request import changed
    from ...theory.entry_points import solution_envelope

    check_found(solution)
    problem = compiled(changed(instance, norm=solution.norm))
    if reason := why_no_envelope(problem):
        raise InputError(f"there is no envelope to draw: {reason}")
    if list(map(str, solution.action_names)) != list(map(str, problem.actions)):
        raise InputError("the solution is for another instance: their actions differ")
    envelope, ax, values = solution_envelope(instance, solution), axes(ax, SIZE), action_values(problem)
    shifted, ends = solution.true_means[confidence(solution) != 0], problem.intervals.ends
    drawn = np.concatenate([solution.predictions, shifted, ends[(ends > 0) & (ends < 1)]])
    _draw_utility(ax, problem, float(np.ptp(probability_limits(drawn, padding=0))))
    ax.plot(envelope.knots, envelope.values, color=_GAMMA, linewidth=1.6, label="Γ", zorder=3)
    if len(shifted):
        ax.plot(shifted, envelope(shifted), "x", color="black", markersize=6, label="true mean", zorder=5)
    low, high = outer_intervals(solution)
    if low <= high:
        ax.axvspan(0, low, color=UNDER, alpha=0.08, linewidth=0)
        ax.axvspan(high, 1, color=OVER, alpha=0.08, linewidth=0)
    # Γ can be far steeper than U is high, so U sets the scale.
    least, most = values[instance.intervals.usable].min(), values[instance.intervals.usable].max()
    span = (most - least) or abs(most) or 1.0
    ax.set(xlim=probability_limits(drawn), ylim=(least - 0.12 * span, most + 0.2 * span))
    ax.set(xlabel="prediction", ylabel="principal's utility")
    ax.set_title(f"payoff {solution.payoff:.4g}; slope α = {envelope.slope:.4g}", fontsize="medium")
    draw_signals(ax, solution, values[solution.predictor.actions])
    legend_below(ax)
    return ax


def _draw_utility(ax: Axes, problem: Problem, width: float) -> None:
    """U is the best action that the agent may take: a step between each two thresholds, and a dot at each spike."""
    intervals, ends = problem.intervals, problem.intervals.ends
    at_ends, between = np.full(len(ends), -np.inf), np.full(len(ends) - 1, -np.inf)
    for action in intervals.usable:
        first, last = np.searchsorted(ends, [intervals.low[action], intervals.high[action]])
        value = action_values(problem)[action]
        between[first:last] = np.maximum(between[first:last], value)
        if first == last:
            at_ends[first] = max(at_ends[first], value)
    beside = np.maximum(np.append(between, -np.inf), np.insert(between, 0, -np.inf))
    is_spike, is_narrow = at_ends > beside, np.diff(ends) < 0.002 * width
    # A step too narrow to see is drawn as a spike too, where it stands out.
    is_narrow &= (between > np.append(between[1:], -np.inf)) & (between > np.insert(between[:-1], 0, -np.inf))
    ax.plot(np.repeat(ends, 2)[1:-1], np.repeat(between, 2), color="0.7", linewidth=0.6, zorder=1)
    ax.hlines(between, ends[:-1], ends[1:], color="black", linewidth=1.8, label="U", zorder=2)
    ax.vlines(ends[is_spike], beside[is_spike], at_ends[is_spike], color="0.7", linewidth=0.6, zorder=1)
    peaks = np.append(ends[is_spike], ends[:-1][is_narrow]), np.append(at_ends[is_spike], between[is_narrow])
    ax.plot(*peaks, ".k", zorder=5)
