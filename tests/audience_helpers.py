"""Made-up audiences, and what they do and earn from the definitions, with none of the package's code."""

import numpy as np
import pytest

import pyomo_pcal as pcal


def lenders(**changes):
    """The bank approves up to 0.2, and the fund up to 0.5."""
    given = {
        "events": ["safe", "fair", "risky"],
        "prior": [0.3, 0.3, 0.4],
        "theta": [0.1, 0.4, 0.9],
        "actions": ["approve", "decline"],
        "agents": ["bank", "fund"],
        "audience_utility": [[[1, -4], [0, 0]], [[1, -1], [0, 0]]],
        "principal_utility": [1, 0],
        "budget": 0.02,
    }
    return pcal.Instance(**given | changes)


def random_audience(seed, events=8, kinds=3, actions=3, *, by_event=False, **changes):
    """Each kind ranks the actions in an order of its own. Some kinds share a threshold."""
    rng = np.random.default_rng(seed)
    utility = np.zeros((kinds, actions, 2))
    for own in utility:
        thresholds = np.sort(rng.choice(np.arange(1, 16), actions - 1, replace=False)) / 16
        steps = np.column_stack([-thresholds, 1 - thresholds]) * rng.integers(1, 4, (actions - 1, 1))
        own[rng.permutation(actions)] = np.cumsum(np.vstack([rng.integers(-2, 3, 2), steps]), axis=0)
    shares = rng.dirichlet(np.ones(kinds), events)
    given = {
        "prior": rng.dirichlet(np.ones(events)),
        "theta": rng.uniform(size=events),
        "audience_utility": utility,
        "principal_outcome_utility": rng.uniform(size=(actions, 2)),
        "budget": 0.02,
        **({"agent_event_share": shares} if by_event else {"agent_share": shares[0]}),
    }
    return pcal.Instance(**given | changes)


def shares_of(instance):
    """Events by kinds."""
    kinds = len(instance.agents)
    given = instance.agent_share if instance.agent_event_share is None else instance.agent_event_share
    return np.broadcast_to(1 / kinds if given is None else given, (len(instance.prior), kinds))


def worth_to_kinds(instance, chances):
    """By chance, kind and action."""
    return np.einsum("kay,iy->ika", instance.audience_utility, np.column_stack([1 - chances, chances]))


def taken(instance, solution):
    """Signals by kinds: the actions' numbers."""
    number = {str(action): at for at, action in enumerate(instance.actions)}
    return np.array([[number[str(action)] for action in own.values()] for own in solution.agent_actions])


def masses_of(instance, solution):
    """By event, kind and action."""
    takes = np.eye(len(instance.actions))[taken(instance, solution)]
    return np.einsum("i,ik,is,ska->ika", instance.prior, shares_of(instance), solution.probabilities, takes)


def as_one_agent(instance):
    """The same problem for the principal, with the thresholds merged by brute force."""
    low, high = instance.intervals.low, instance.intervals.high
    takes = np.eye(len(instance.actions))[worth_to_kinds(instance, (low + high) / 2).argmax(axis=2)]
    by_action = np.column_stack([1 - instance.theta, instance.theta]) @ instance.principal_outcome_utility.T
    utility = np.einsum("ik,ska,ia->is", shares_of(instance), takes, by_action)
    return instance.replace(prediction_low=low, prediction_high=high, principal_event_utility=utility, actions=None)


def assert_recomputed(instance, solution):
    """Every kind takes a best response, and each stated payoff is right."""
    at_predictions = worth_to_kinds(instance, solution.predictions)
    chosen = np.take_along_axis(at_predictions, taken(instance, solution)[..., None], axis=2)[..., 0]
    assert (chosen >= at_predictions.max(axis=2) - 1e-10).all()

    masses, worth = masses_of(instance, solution), worth_to_kinds(instance, instance.theta)
    by_action = np.column_stack([1 - instance.theta, instance.theta]) @ instance.principal_outcome_utility.T
    assert solution.payoff == pytest.approx(np.sum(masses * by_action[:, None]), abs=1e-11)
    assert solution.agent_payoff == pytest.approx(np.sum(masses * worth), abs=1e-11)
    assert solution.harm == pytest.approx(np.sum(masses * (worth.max(axis=2, keepdims=True) - worth)), abs=1e-11)
    by_kind = np.sum(masses * worth, axis=(0, 2)) / masses.sum(axis=(0, 2))
    assert list(solution.agent_payoffs.values()) == pytest.approx(by_kind, abs=1e-11)
