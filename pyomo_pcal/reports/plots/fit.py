"""The pictures of a fitted predictor. They show the budgets asked for, and figures from rows that it did not see."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...problem.predictor import Predictor
from ...problem.solution import Solution
from ..fit import shares_by_bin
from ..text import norm_name
from .figure import SIZE, Axes, Picture
from .labels import label, legend_below
from .signals import OVER, UNDER, draw_reliability, probability_limits
from .signals import SIZE as SQUARE

_MOST_GROUPS = 24
_MOST_COLOURS = 10
_THICKEST = 7  # points, for a prediction that all of a bin's rows get
_LEAST_SHARE = 0.005


def fit_pictures(solution: Solution) -> list[list[Picture]]:
    """In rows: the predictor itself, and then its figures by group."""
    found = solution.details["fit"]
    size = (SQUARE[0], min(2.2 + 0.35 * len(found["groups"]), 1.7 * SIZE[1]))
    whole = [Picture("Which scores get which predictions", SQUARE, partial(draw_mapping, solution))]
    by_group = [Picture("The ECE of the raw scores and of the predictor", size, partial(draw_errors, solution))]
    if found["fitted"]:
        whole.append(Picture("How often the outcome followed each prediction", SQUARE, partial(draw_tried, solution)))
    if "harm" in found["overall"]:
        by_group.append(Picture("What the agent loses against the raw scores", size, partial(draw_harm, solution)))
    return [whole, by_group]


def draw_mapping(solution: Solution, ax: Axes) -> None:
    """A line for each bin and prediction, as thick as the share of the bin's rows that get it."""
    low, high, _, shares = shares_by_bin(solution)
    ax.plot([0, 1], [0, 1], color="0.6", linestyle="--", linewidth=1, zorder=1)
    actions = solution.predictor.actions
    in_order = dict.fromkeys(actions[np.argsort(solution.predictions)].tolist())
    has_colours = len(in_order) <= _MOST_COLOURS  # Otherwise they would repeat, and the legend would crowd the plot.
    for number, action in enumerate(in_order):
        at, signal = np.nonzero((shares >= _LEAST_SHARE) & (actions == action))
        widths, colour = _THICKEST * shares[at, signal], f"C{number if has_colours else 0}"
        ax.hlines(solution.predictions[signal], low[at], high[at], colour, linewidths=widths, capstyle="butt")
        ax.plot([], [], color=colour, linewidth=4, label=f" {label(solution.action_names[action])}")
    # The outer bins reach to 0 and 1 wherever their scores lie, so only the edges between bins count.
    drawn = np.concatenate([low[1:], solution.predictions]) if len(low) > 1 else np.append(low, high)
    ax.set(
        xlim=probability_limits(drawn, 0), ylim=probability_limits(drawn, 0.03), xlabel="raw score", ylabel="prediction"
    )
    ax.set_title("which scores get which predictions; width shows share", fontsize="medium")
    if has_colours:
        legend_below(ax)


def draw_tried(solution: Solution, ax: Axes) -> None:
    """The reliability diagram on the rows that the report's figures come from."""
    found = solution.details["fit"]
    signals = found["tried_signals"]
    predictions, masses, frequencies = (
        np.array([signal[key] for signal in signals]) for key in ("prediction", "mass", "frequency")
    )
    positions = np.array([solution.action_names.index(signal["action"]) for signal in signals])
    as_tried = replace(
        solution,
        predictor=Predictor.from_matrix(predictions, positions, masses[None]),
        masses=masses,
        true_means=frequencies,
        ece=found["overall"]["ece"],
        budget=found["overall"]["budget"],
    )
    draw_reliability(as_tried, ax).set(
        xlabel=f"prediction, with its {_tried(solution)} share of the rows",
        ylabel=f"frequency of the outcome, {_tried(solution)}",
    )


def draw_errors(solution: Solution, ax: Axes) -> None:
    found = solution.details["fit"]
    shown = _with_all_rows(found, sorted(found["groups"], key=lambda g: g["budget"] - g.get("ece", g["raw_ece"])))
    places = np.arange(len(shown))
    ax.barh(places - 0.17, [entry["raw_ece"] for entry in shown], 0.32, color="0.7", label="raw scores")
    if found["fitted"]:
        tried = f"predictor, {_tried(solution)}"
        ax.barh(places + 0.17, [entry["ece"] for entry in shown], 0.32, color=UNDER, label=tried)
    budgets = np.array([entry["budget"] for entry in shown])
    ax.vlines(np.where(budgets < 1, budgets, np.nan), places - 0.42, places + 0.42, color="black", label="budget")
    ax.set(xlim=(0, None), xlabel=f"{norm_name(solution.norm, typeset=True)} ECE")
    _label_groups(ax, found, shown, "before and after")


def draw_harm(solution: Solution, ax: Axes) -> None:
    found = solution.details["fit"]
    shown = _with_all_rows(found, sorted(found["groups"], key=lambda group: -float(group["harm"])))
    harms = np.array([float(entry["harm"]) for entry in shown])
    ax.barh(np.arange(len(shown)), np.where(np.isfinite(harms), harms, np.nan), 0.5, color=OVER, label=_tried(solution))
    ax.axvline(0, color="0.6", linewidth=1)
    if found["max_harm"] is not None:
        ax.axvline(found["max_harm"], color="black", label="cap")
    ax.use_sticky_edges = False  # A cap at the edge would be hidden.
    ax.set_xlabel("the agent's loss per row, against the raw scores")
    _label_groups(ax, found, shown, "harm")


def _with_all_rows(found: Mapping[str, Any], worst_first: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    return [found["overall"], *worst_first[:_MOST_GROUPS]]


def _label_groups(ax: Axes, found: Mapping[str, Any], shown: Sequence[Mapping[str, Any]], title: str) -> None:
    ax.set_yticks(range(len(shown)), ["all rows", *(label(entry["name"]) for entry in shown[1:])], fontsize="small")
    ax.set_ylim(len(shown) - 0.4, -0.6)
    count = len(found["groups"])
    many = f", in the {_MOST_GROUPS} worst of {count:,} groups" if count > _MOST_GROUPS else ""
    ax.set_title(f"{title}{many}", fontsize="medium")
    ax.figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")


def _tried(solution: Solution) -> str:
    return "held out" if solution.details.get("promise") else "cross-validated"
