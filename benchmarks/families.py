"""Made-up instances of any size: one ordinary family, and several that are hard for clustering."""

from collections.abc import Callable
from typing import Any

import numpy as np

import pyomo_pcal as pcal

Keywords = dict[str, Any]
Change = Callable[[np.random.Generator, int, int], Keywords]


def _heavy_priors(rng: np.random.Generator, events: int, actions: int) -> Keywords:
    weights = rng.pareto(0.7, events)
    return {"prior": weights / weights.sum()}


def _near_ties(rng: np.random.Generator, events: int, actions: int) -> Keywords:
    utility = rng.uniform(0, 1e-5, (events, actions))
    utility += rng.uniform(size=actions)
    return {"principal_event_utility": utility}


# What each family changes in the ordinary one.
FAMILIES: dict[str, Change] = {
    "ordinary": lambda rng, events, actions: {},
    "equal thetas": lambda rng, events, actions: {"theta": rng.integers(0, 6, events) / 5},
    "near-ties": _near_ties,
    "exact ties": lambda rng, events, actions: {"principal_event_utility": rng.integers(0, 3, (events, actions)) / 2},
    "heavy-tailed priors": _heavy_priors,
    "budget 0": lambda rng, events, actions: {"budget": 0.0},
    "event-independent": lambda rng, events, actions: {"principal_utility": rng.uniform(size=actions)},
    "outcome-dependent": lambda rng, events, actions: {"principal_outcome_utility": rng.uniform(size=(actions, 2))},
}


def make_keywords(family: str, events: int, actions: int = 10, norm: float = 1, seed: int = 0) -> Keywords:
    """The arguments of an Instance. Each action is best on an interval of its own, and utilities are in [0, 1]."""
    rng = np.random.default_rng(seed)
    thresholds = np.sort(rng.uniform(0.05, 0.95, actions - 1))
    keywords = {
        "agent_utility": np.cumsum(np.vstack([[0, 0], np.column_stack([-thresholds, 1 - thresholds])]), axis=0),
        "budget": 0.03,
        "norm": norm,
        **FAMILIES[family](rng, events, actions),
    }
    if not any(name.startswith("principal") for name in keywords):
        keywords["principal_event_utility"] = rng.uniform(size=(events, actions))
    return {"prior": rng.dirichlet(np.ones(events)), "theta": rng.uniform(size=events)} | keywords


def make_instance(family: str, events: int, actions: int = 10, norm: float = 1, seed: int = 0) -> pcal.Instance:
    return pcal.Instance(**make_keywords(family, events, actions, norm, seed))
