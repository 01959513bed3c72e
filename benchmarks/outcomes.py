"""5 outcomes and 10 actions: clustering on 100,000 events against the direct model on 10,000, in CPU seconds."""

import argparse
import time

import numpy as np

import pyomo_pcal as pcal


def made_up(events: int, norm: float, seed: int, by_event: bool, actions: int = 10, outcomes: int = 5) -> pcal.Instance:
    """Each action is best near a distribution of its own. The principal's utility is by event, or else by outcome."""
    rng = np.random.default_rng(seed)
    favourites, by_outcome = rng.dirichlet(np.ones(outcomes), actions), rng.uniform(size=(actions, outcomes))
    return pcal.Instance(
        prior=rng.dirichlet(np.ones(events)),
        outcome_probability=rng.dirichlet(np.ones(outcomes), events),
        agent_utility=2 * favourites - (favourites**2).sum(axis=1, keepdims=True),
        principal_outcome_utility=by_outcome,
        principal_event_utility=rng.uniform(size=(events, actions)) if by_event else None,
        budget=0.03,
        norm=norm,
    )


def seconds(instance: pcal.Instance, direct: bool) -> float:
    start = time.process_time()
    solution = pcal.solve(instance, solver="highs", direct=direct)
    if solution.status != "optimal":
        raise SystemExit(f"{instance} ended as {solution}")
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--norms", type=float, nargs="+", default=[1, 2, np.inf])
    arguments = parser.parse_args()
    seconds(made_up(10, 2, 0, True), direct=True)  # Loads whatever is imported late.
    print("| utility by | norm | 100,000 events | 10,000, direct |\n|---|---|---|---|")
    for by_event in (True, False):
        for norm in arguments.norms:
            many, few = (seconds(made_up(n, norm, arguments.seed, by_event), n < 10**5) for n in (10**5, 10**4))
            print(f"| {'event' if by_event else 'outcome'} | {norm:g} | {many:.1f} s | {few:.1f} s |", flush=True)


if __name__ == "__main__":
    main()
