"""Time safeguards on a million events, thousands of actions and large audiences, on held-out families."""

import argparse
import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from families import make_instance, make_keywords
from pyomo.environ import Constraint
from timing import time_pass

import pyomo_pcal as pcal

MANY_EVENTS = 1_000_000
Case = tuple[str, pcal.Instance, dict[str, Any]]


def cap_the_top_actions(model: Any) -> None:
    model.cap = Constraint(rule=lambda m: sum(m.action_rate[action] for action in (7, 8, 9)) <= 0.1)


def constrained(seed: int) -> Iterator[Case]:
    instance = make_instance("commissions", MANY_EVENTS, seed=seed)
    yield "10⁶ events, a cap on harm", instance, {"max_harm": 0.05}
    yield "10⁶ events, a floor on skill", instance, {"min_skill": 0.9}
    yield "10⁶ events, an extension that caps a rate", instance, {"extend": cap_the_top_actions}


def many_actions(seed: int) -> Iterator[Case]:
    rng = np.random.default_rng(seed)
    events: dict[str, Any] = {"prior": rng.dirichlet(np.full(400, 2.0)), "theta": rng.beta(3, 2, 400), "budget": 0.01}
    logistic = pcal.from_indirect_utility(lambda p: 1 / (1 + math.exp(9 - 12 * p)), resolution=5000, **events)
    yield "400 events, a logistic utility in 5,000 steps", logistic, {}
    yield "The same, with a floor on skill", logistic, {"min_skill": 0.9}
    yield "1,000 events, 1,000 actions", make_instance("commissions", 1000, 1000, seed=seed), {}


def audiences(seed: int) -> Iterator[Case]:
    """Insurers who accept a risk, load its premium or decline it, at 2,000 thresholds in all."""
    rng = np.random.default_rng(seed)
    load, decline = np.sort(rng.lognormal(-1.8, 0.5, (2, 1000)).clip(max=0.95), axis=0)
    steps = np.stack(
        [np.zeros((1000, 2)), np.column_stack([-load, 1 - load]), np.column_stack([-decline, 1 - decline])]
    )
    audience: dict[str, Any] = {
        "actions": ["accept", "load", "decline"],
        "audience_utility": np.cumsum(steps, axis=0).transpose(1, 0, 2),
        "agent_share": rng.dirichlet(np.full(1000, 2.0)),
        "principal_utility": [1, 0.7, 0],
    }
    for count in (300, 10_000):
        region, is_young = rng.integers(3, size=count), rng.random(count) < 0.3
        theta = 1 / (1 + np.exp(-rng.normal(-1.8 + 0.3 * region + 0.6 * is_young, 0.7)))
        events: dict[str, Any] = {"prior": np.full(count, 1 / count), "theta": theta, "budget": 0.01}
        groups = {f"region {own}": region == own for own in range(3)} | {"young": is_young, "old": ~is_young}
        instance = pcal.Instance(**events, **audience)
        yield f"{count:,} events, an audience of 1,000 kinds", instance, {}
        yield "The same, with five groups", instance.replace(groups=groups, group_budget=0.015), {}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    warnings.simplefilter("ignore")
    print(f"One pass takes {1000 * time_pass(make_keywords('ordinary', MANY_EVENTS)):.0f} ms.\n")
    print("| Instance | Norm 1 | Norm 2 | Norm ∞ |\n|---|---|---|---|")
    for cases in (constrained, many_actions, audiences):
        for name, instance, keywords in cases(seed):
            cells = []
            for norm in (1, 2, math.inf):
                start = time.perf_counter()
                status = pcal.solve(instance, norm=norm, time_limit=180, **keywords).status
                cells.append(f"{time.perf_counter() - start:.1f} s" + ("" if status == "optimal" else f" ({status})"))
            print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
