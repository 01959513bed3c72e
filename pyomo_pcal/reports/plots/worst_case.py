"""The worst harm against the floor on skill, for a few budgets."""

import textwrap

import numpy as np

from ...tradeoff.worst_case.findings import WorstCase
from ..text import norm_name
from ..worst_case import assumption, stated_floor
from .figure import Axes
from .labels import legend_below

SIZE = (6.4, 5.2)
_OWN, _OTHERS = "#d55e00", ("#0072b2", "#009e73")
_TITLE_WIDTH = 85


def draw_worst_case(result: WorstCase, ax: Axes) -> None:
    other_colours = iter(_OTHERS)
    for curve in result.curves:
        is_own = curve.budget == result.budget
        name = f"{norm_name(result.norm, typeset=True)} ECE ≤ {curve.budget:.3g}"
        if np.isinf(curve.harms).any():
            name += ": ∞ below 1"
        ax.plot(
            curve.floors, np.where(np.isfinite(curve.harms), curve.harms, np.nan), "o-", markersize=3, label=name,
            color=_OWN if is_own else next(other_colours), linewidth=2.2 if is_own else 1.2, zorder=3 if is_own else 2,
        )  # fmt: skip
    uninformed = result.truthful_payoff - result.uninformed_payoff
    ax.axhline(uninformed, color="0.5", linestyle="--", linewidth=1, label="no forecast")
    if result.max_harm is not None:
        ax.axhline(result.max_harm, color="0.1", linestyle=":", linewidth=1, label=f"a harm of {result.max_harm:.3g}")
    if result.least_skill is not None:
        floor = stated_floor(result.least_skill)
        ax.axvline(floor, color="0.1", linewidth=0.8, label=f"least floor, {floor:.10g}")
    left = min(curve.floors[0] for curve in result.curves)
    ax.set_xlim(left - 0.02 * (1 - left), 1 + 0.02 * (1 - left))
    ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])
    ax.set(xlabel="floor on skill", ylabel="the most that the agent can lose")
    ax.set_title(textwrap.fill(assumption(result), _TITLE_WIDTH), fontsize="small")
    legend_below(ax)
