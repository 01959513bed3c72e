"""The seeded, made-up instances of `degenerate.py`. The truthful predictor is feasible in every one."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.environ import Constraint

Keywords = dict[str, Any]

KINDS = ("plain", "groups", "extensions", "safeguards")
NORMS = (1, 1, 1.001, 1.1, 1.5, 2, 2, 3, 8, 50, 1000, math.inf, math.inf)


@dataclass(frozen=True)
class Case:
    given: Keywords
    """The arguments of an Instance."""
    deterministic: bool = False
    error_limits: list[tuple[list[int], float]] = field(default_factory=list)
    """An extension's limits on the error among some events."""
    rate_caps: dict[int, float] = field(default_factory=dict)
    """An extension's caps on how often an action is taken."""

    def extend(self, model: Any) -> None:
        @model.Constraint(range(len(self.error_limits)))
        def limited(m: Any, number: int) -> Any:
            return m.error(self.error_limits[number][0]) <= self.error_limits[number][1]

        model.capped = Constraint(list(self.rate_caps), rule=lambda m, a: m.action_rate[a] <= self.rate_caps[a])

    @property
    def has_limit_of_zero(self) -> bool:
        """Whether some error may not be above 0. The optimum can then hang on a theta's last digits."""
        limits = [self.given["budget"], *self.given.get("group_budget", ()), *(own for _, own in self.error_limits)]
        is_constant = "min_skill" in self.given and np.ptp(self.given["theta"][self.given["prior"] > 0]) == 0
        return min(limits) == 0 or self.given.get("min_skill") == 1 or is_constant

    @property
    def is_extended(self) -> bool:
        return bool(self.error_limits or self.rate_caps)


def make_case(seed: int, kind: str) -> Case:
    """Only a plain one may be large."""
    given = make_keywords(seed, may_be_large=kind == "plain")
    if kind == "plain":
        return Case(given)
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    subsets = [_subset(rng, len(given["prior"])) for _ in range(rng.integers(1, 4))]
    limits = [_limit(rng) for _ in subsets]
    grouped = {"groups": dict(enumerate(subsets)), "group_budget": limits}
    if kind == "groups":
        return Case(given | grouped, deterministic=len(given["prior"]) <= 7 and rng.random() < 0.25)
    if kind == "safeguards":
        return Case(given | _safeguards(rng, given) | (grouped if rng.random() < 0.3 else {}))
    if rng.random() < 0.6:
        return Case(given, error_limits=list(zip(subsets, limits, strict=True))[:2])
    action = int(rng.integers(given["principal_event_utility"].shape[1]))
    return Case(given, rate_caps={action: _most_truthful_rate(given, action) + _limit(rng)})


def _subset(rng: np.random.Generator, events: int) -> list[int]:
    return sorted(rng.choice(events, rng.integers(1, events + 1), replace=False).tolist())


def _limit(rng: np.random.Generator) -> float:
    return float(rng.choice([0, 10 ** rng.uniform(-8, -3), 10 ** rng.uniform(-3, 0)], p=[0.15, 0.25, 0.6]))


def _safeguards(rng: np.random.Generator, given: Keywords) -> Keywords:
    """A cap may be 0, and a floor 1. An agent given by intervals has no harm, so some get utilities in their place."""
    floor = {"min_skill": 1 - _limit(rng) * rng.choice([1, 10])}
    if "agent_utility" in given:
        return {"max_harm": _limit(rng)} | (floor if rng.random() < 0.5 else {})
    if rng.random() < 0.5:
        return floor
    eighths = np.round(8 * given.pop("prediction_low")[1:])
    del given["prediction_high"]
    utility = np.cumsum(np.vstack([[0, 0], np.column_stack([-eighths, 8 - eighths])]), axis=0)
    return {"agent_utility": utility, "max_harm": _limit(rng)} | (floor if rng.random() < 0.3 else {})


def _most_truthful_rate(given: Keywords, action: int) -> float:
    """The probability of the events in which the action may be the agent's response to the truth."""
    theta = given["theta"]
    if "agent_utility" not in given:
        is_taken = (given["prediction_low"][action] <= theta) & (theta <= given["prediction_high"][action])
    else:
        utility = np.maximum(given["agent_utility"], -1e300) @ [1 - theta, theta]
        is_taken = utility[action] >= utility.max(axis=0) - 1e-13
    return float(given["prior"][is_taken].sum())


def make_keywords(seed: int, *, may_be_large: bool = True) -> Keywords:
    """The arguments of an Instance. One in 25 is large enough to be clustered."""
    rng = np.random.default_rng(seed)
    is_large = rng.random() < 0.04 and may_be_large
    events, actions = rng.integers((1000, 5), (1500, 9)) if is_large else rng.integers((1, 2), (13, 7))
    theta = _theta(rng, events)
    return {
        "prior": _prior(rng, events),
        "theta": theta,
        **_agent(rng, theta, actions),
        "principal_event_utility": _utility(rng, events, actions),
        "budget": rng.choice([0, 10 ** rng.uniform(-8, -3), 10 ** rng.uniform(-3, 0)], p=[0.15, 0.25, 0.6]),
        "norm": rng.choice(NORMS),
    }


def _prior(rng: np.random.Generator, events: int) -> Any:
    even, is_rare = rng.dirichlet(np.ones(events)), rng.random(events) < 0.4
    kinds = [even, np.ones(events), 10 ** rng.uniform(-12, 0, events), even * ~is_rare]
    weights = rng.choice([*kinds, np.where(is_rare, 10 ** rng.uniform(-15, -6, events), even)])
    weights[0] += not weights.any()
    return weights / weights.sum()


def _theta(rng: np.random.Generator, events: int) -> Any:
    anywhere, certain = rng.random(events), rng.integers(0, 2, events)
    nearly_certain = np.abs(certain - 10 ** rng.uniform(-12, -3, events))
    close_together = 0.1 + 0.8 * rng.random() + anywhere * 10 ** rng.uniform(-10, -3)
    kinds = np.array([anywhere, certain, nearly_certain, anywhere.round(1), close_together])
    return kinds[rng.choice(rng.choice(len(kinds), 2), events), np.arange(events)]


def _agent(rng: np.random.Generator, theta: Any, actions: int) -> Keywords:
    """Thresholds may coincide, and lie on thetas or just beside them."""
    on_thetas = rng.choice(theta, actions - 1)
    beside = np.clip(on_thetas + rng.choice([-1, 1], actions - 1) * 10 ** rng.uniform(-10, -4, actions - 1), 0, 1)
    kind = rng.choice(3, actions - 1, p=[0.45, 0.4, 0.15])
    cuts = np.sort(np.choose(kind, [rng.random(actions - 1), on_thetas, beside]))
    if rng.random() < 0.75:
        return {"prediction_low": np.append(0, cuts), "prediction_high": np.append(cuts, 1)}
    tenths = np.round(10 * cuts)
    utility = np.cumsum(np.vstack([[0, 0], np.column_stack([-tenths, 10 - tenths])]), axis=0)
    # The last action may be dominated, equal to the first, or ruinous unless the outcome is certain.
    utility[-1] = rng.choice([utility[-1], utility[0] - 1, utility[0], [-np.inf, 100], [100, -np.inf]])
    return {"agent_utility": utility}


def _utility(rng: np.random.Generator, events: int, actions: int) -> Any:
    shape = (events if rng.random() < 0.7 else 1, actions)
    ties = rng.integers(0, 3, shape)
    heavy_tails = [rng.standard_cauchy(shape), rng.lognormal(0, 5, shape) * rng.choice([-1, 1], shape)]
    utility = rng.choice([rng.random(shape), ties, ties + 1e-6 * rng.random(shape), *heavy_tails])
    offsets = rng.normal(size=(rng.choice([1, events]), 1)) * 10 ** rng.uniform(3, 9) * (rng.random() < 0.3)
    return np.broadcast_to(utility + offsets, (events, actions)) * 10.0 ** rng.choice([0, 0, 0, -9, 9])
