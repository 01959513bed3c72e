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


def _rising(rng: np.random.Generator, events: int, actions: int, noise: float = 0.3) -> Keywords:
    utility = rng.uniform(0, noise, (events, actions))
    utility += np.sort(rng.uniform(size=actions))
    return {"principal_event_utility": utility}


def _loans(rng: np.random.Generator, events: int, actions: int) -> Keywords:
    """Each action lends more, events differ in size, and most borrowers repay."""
    theta = rng.beta(5, 2, events)
    gain = rng.lognormal(0, 1, events) * (theta - 0.3)
    return {"theta": theta, "principal_event_utility": np.outer(gain, np.sort(rng.uniform(size=actions)))}


def _single_peaked(rng: np.random.Generator, events: int, actions: int) -> Keywords:
    """The principal's ideal action is near the agent's, but higher."""
    theta = rng.uniform(size=events)
    ideal = theta + rng.normal(0.15, 0.1, events)
    return {"theta": theta, "principal_event_utility": -((ideal[:, None] - np.linspace(0, 1, actions)) ** 2)}


def _commissions(rng: np.random.Generator, events: int, actions: int) -> Keywords:
    """A share of a price that grows with the action, less a cost that varies."""
    utility = np.outer(rng.gamma(2, 1, events), np.sqrt(np.arange(actions)))
    utility -= rng.exponential(0.2, (events, actions))
    return {"principal_event_utility": utility}


def _falling(rng: np.random.Generator, events: int, actions: int) -> Keywords:
    """The events are in the order of their thetas, which gather near 0 and 1."""
    utility = rng.normal(0, 0.05, (events, actions))
    utility += np.linspace(1, 0, actions) ** 2
    return {"theta": np.sort(rng.beta(0.5, 0.5, events)), "principal_event_utility": utility}


def _segments(rng: np.random.Generator, events: int, actions: int) -> Keywords:
    """Twenty kinds of event, each with its own utilities, and thetas of three digits."""
    utility = rng.uniform(size=(20, actions))[rng.integers(0, 20, events)]
    return {"theta": rng.beta(2, 3, events).round(3), "principal_event_utility": utility}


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
    "rising": _rising,
    "rising, little noise": lambda rng, events, actions: _rising(rng, events, actions, 0.03),
    "rising, small budget": lambda rng, events, actions: _rising(rng, events, actions) | {"budget": 0.002},
    "rare outcomes": lambda rng, events, actions: _rising(rng, events, actions) | {"theta": rng.beta(0.6, 6, events)},
    "loans": _loans,
    "single-peaked": _single_peaked,
}
# Never tune on these: they show how the speed carries over to other data.
HELD_OUT: dict[str, Change] = {
    "commissions": _commissions,
    "falling": _falling,
    "segments": _segments,
    "rising, large budget": lambda rng, events, actions: _rising(rng, events, actions, 0.15) | {"budget": 0.12},
}


def make_keywords(family: str, events: int, actions: int = 10, norm: float = 1, seed: int = 0) -> Keywords:
    """The arguments of an Instance. Each action is best on an interval of its own."""
    rng = np.random.default_rng(seed)
    thresholds = np.sort(rng.uniform(0.05, 0.95, actions - 1))
    keywords = {
        "agent_utility": np.cumsum(np.vstack([[0, 0], np.column_stack([-thresholds, 1 - thresholds])]), axis=0),
        "budget": 0.03,
        "norm": norm,
        **(FAMILIES | HELD_OUT)[family](rng, events, actions),
    }
    if not any(name.startswith("principal") for name in keywords):
        keywords["principal_event_utility"] = rng.uniform(size=(events, actions))
    return {"prior": rng.dirichlet(np.ones(events)), "theta": rng.uniform(size=events)} | keywords


def make_instance(family: str, events: int, actions: int = 10, norm: float = 1, seed: int = 0) -> pcal.Instance:
    return pcal.Instance(**make_keywords(family, events, actions, norm, seed))
