"""Each group's calibration error beside its budget."""

import numpy as np

from ...errors import InputError
from ...problem.compiling import compiled
from ...problem.groups import binds
from ...problem.instance import Instance
from ...problem.solution import Solution
from ...problem.types import Floats
from ..text import norm_name
from .figure import Axes, axes
from .labels import label, legend_below
from .signals import OVER, SIZE, UNDER, check_found

_MOST_GROUPS = 24


def plot_groups(instance: Instance, solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Draw the ECE among all events and within each group, against the budgets, and return the axes.

    Of many groups, it shows the tightest. `ax` and the errors are as for `plot_reliability`.

    Raises:
        InputError: The solution is another instance's, or the instance has no groups.
    """
    from ...dispatch.request import changed
    from ...files.solutions import predictor_for

    check_found(solution)
    instance = changed(instance, norm=solution.norm)
    if not instance.groups:
        raise InputError("the instance has no groups to draw")
    problem = compiled(instance)
    predictor, _ = predictor_for(solution, problem)
    errors = np.array([budget.value(problem, predictor) for budget in problem.error_budgets])
    budgets = np.array([solution.budget, *(group.budget for group in instance.groups)])
    tightest = np.argsort(-((errors + 1e-9) / (budgets + 1e-9))[1:], kind="stable")[:_MOST_GROUPS]
    shown = np.append(0, np.sort(tightest) + 1)

    ax = axes(ax, SIZE)
    _draw_bars(ax, errors[shown], budgets[shown])
    ax.set_yticks(range(len(shown)), ["all events", *(label(instance.groups[at - 1].name) for at in shown[1:])])
    ax.tick_params(axis="y", labelsize="small")
    ax.set(ylim=(len(shown) - 0.4, -0.6), xlabel=f"{norm_name(solution.norm, typeset=True)} ECE")
    count = len(instance.groups)
    title = "error by group" if count <= _MOST_GROUPS else f"the {_MOST_GROUPS} tightest of {count:,} groups"
    ax.set_title(title, fontsize="medium")
    legend_below(ax)
    return ax


def _draw_bars(ax: Axes, errors: Floats, budgets: Floats) -> None:
    places = np.arange(len(errors))
    is_over, is_slack = errors > budgets + 1e-9, ~binds(errors, budgets)
    kinds = (("slack", is_slack, UNDER), ("binds", ~is_slack & ~is_over, OVER), ("over budget", is_over, "#8b0000"))
    for kind, chosen, colour in kinds:
        if chosen.any():
            ax.barh(places[chosen], errors[chosen], 0.6, color=colour, alpha=0.75, label=kind)
    # A budget far beyond every error would squeeze the bars, so it is written instead.
    largest = errors.max() if errors.max() > 1e-9 else 0.01
    edge = 1.25 * budgets[budgets <= 4 * largest].max(initial=largest)
    fits = budgets <= edge
    ax.vlines(budgets[fits], places[fits] - 0.4, places[fits] + 0.4, color="black", label="budget", clip_on=False)
    for place in places[~fits]:
        ax.text(0.99 * edge, place, f"{budgets[place]:.3g} →", ha="right", va="center", fontsize="small")
    ax.set_xlim(0, edge)
    ax.locator_params(axis="x", nbins=5)
