"""Instances with named outcomes, and checks of their solutions that use none of the package's code."""

import numpy as np
import pytest

import pyomo_pcal as pcal
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.programs.reductions.margin import with_margin


def random_outcomes(seed, events=8, actions=4, outcomes=3, **changes):
    """Each action is best near a distribution of its own; the principal's utilities are in [0, 1]."""
    rng = np.random.default_rng(seed)
    favourites = rng.dirichlet(np.ones(outcomes), actions)
    given = {
        "prior": rng.dirichlet(np.ones(events)),
        "outcome_probability": rng.dirichlet(np.ones(outcomes), events),
        "agent_utility": 2 * favourites - (favourites**2).sum(axis=1, keepdims=True),
        "principal_event_utility": rng.uniform(size=(events, actions)),
        "budget": 0.03,
    }
    return pcal.Instance(**given).replace(**changes)


def assert_feasible(instance, solution):
    """Recompute the solution's claims from its predictor."""
    agent, actions, said = instance.agent_utility, solution.predictor.actions, solution.predictions
    assert min(solution.probabilities.min(), said.min()) >= 0
    assert solution.probabilities.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert said.sum(axis=1) == pytest.approx(1, abs=1e-12)
    for action, prediction in zip(actions, said, strict=True):
        rivals = agent[(agent != agent[action]).any(axis=1)]
        assert np.all((agent[action] - rivals) @ prediction >= (solution.margin - 1e-10) * np.ptp(agent))
    joint = instance.prior[:, None] * solution.probabilities
    mass = joint.sum(axis=0)
    means = joint.T @ instance.outcome_probability / mass[:, None]
    gaps = np.abs(said - means).sum(axis=1) / 2
    ece = gaps.max() if np.isinf(solution.norm) else (mass @ gaps**solution.norm) ** (1 / solution.norm)
    assert ece <= solution.budget + 1e-9
    assert solution.ece == pytest.approx(ece, abs=1e-10)
    assert solution.true_means == pytest.approx(means, abs=1e-12)
    assert solution.payoff == pytest.approx(np.sum(joint * instance.utility[:, actions]), abs=1e-10 * instance.scale)
    assert solution.agent_payoff == pytest.approx(mass @ (agent[actions] * means).sum(axis=1))


def certified_bound(instance, solution):
    """Of the package's work, it takes on trust only which actions are ever taken."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pyomo_pcal.programs.reductions.margin.warn", lambda message: None)
        usable = with_margin(compiled(instance), solution.margin).intervals.usable
    agent, budget, norm, proof = instance.agent_utility, solution.budget, solution.norm, solution.certificate
    slopes, multipliers, price = proof.slopes[usable], proof.multipliers[usable], proof.budget_price
    assert multipliers.min() >= 0
    sizes = np.ptp(slopes, axis=1)
    if norm == 1:
        constant, extra = budget * max(price, *sizes), 0
    elif norm == np.inf or budget == 0 or not sizes.any():
        constant, extra = 0, budget * sizes
    else:
        conjugate = norm / (norm - 1)
        constant, extra = budget * price / norm, budget * price * (sizes / price) ** conjugate / conjugate
    paid = multipliers.sum(axis=1)
    least = (slopes - paid[:, None] * agent[usable] + multipliers @ agent).min(axis=1)
    offsets = extra - least - solution.margin * np.ptp(agent) * paid
    profits = instance.utility[:, usable] + instance.outcome_probability @ slopes.T + offsets
    return constant + instance.prior @ profits.max(axis=1)


def assert_optimal(instance, solution):
    assert_feasible(instance, solution)
    assert solution.status == "optimal"
    assert -1e-8 <= (certified_bound(instance, solution) - solution.payoff) / instance.stake <= 1.1e-7
