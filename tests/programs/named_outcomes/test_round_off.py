"""Instances that are hard on floating point."""

from dataclasses import replace

import numpy as np
import pytest
from outcome_helpers import assert_optimal, random_outcomes

import pyomo_pcal as pcal
from pyomo_pcal.problem.certificate import upper_bound
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.problem.signal_figures import error_among, payoff
from pyomo_pcal.programs.recovery.repair import repaired


def repaired_payoff(chances, actions, norm):
    """For two heavy events and a light one that is sent to the wrong action. The repair must keep the budget."""
    instance = pcal.Instance(
        prior=[0.5, 0.5 - 1e-8, 1e-8],
        outcome_probability=[*chances, [1, 0, 0]],
        agent_utility=np.eye(3),
        principal_utility=[0, 1, 0],
        budget=0.02,
        norm=norm,
    )
    predictor = repaired(compiled(instance), np.arange(3), np.array([*actions, 2]), instance.prior)
    assert error_among(compiled(instance), predictor) <= 0.02 + 1e-10
    return payoff(compiled(instance), predictor)


@pytest.mark.parametrize("norm", [2, 1000])
def test_a_light_signal_with_a_wide_gap_costs_the_others_nothing(norm):
    """The heavy signal is within the budget, if only just."""
    assert repaired_payoff([[0.1, 0.9, 0], [0.94, 0.06, 0]], [1, 1], norm) == pytest.approx(1, abs=1e-7)


def test_verify_accepts_what_round_off_earns_at_a_steep_price():
    """A chance of 1e-9 for the last outcome turns the agent, so an error of 1e-11 is worth a lot."""
    instance = pcal.Instance(
        prior=[1],
        outcome_probability=[[0, 1, 0]],
        agent_utility=[[1, -1, 0], [-2, 1, -1e9]],
        principal_utility=[1, 0],
        budget=0,
    )
    predictor = pcal.Predictor.from_matrix(
        predictions=[[0, 1 - 3e-9, 3e-9], [0, 1, 0]], actions=[0, 1], probabilities=[[0.003, 0.997]]
    )
    assert pcal.verify(instance, predictor).verified
    assert pcal.verify(instance, pcal.solve(instance)).verified


@pytest.mark.parametrize("seed", range(10))
def test_huge_penalties_at_budget_0(seed):
    rng = np.random.default_rng(seed)
    agent = np.where(rng.random((6, 6)) < 0.15, -1e8, rng.integers(-2, 3, (6, 6)))
    chances = rng.dirichlet(np.full(6, 0.1), 8)
    instance = random_outcomes(seed, actions=6, outcome_probability=chances, agent_utility=agent, outcomes=6, budget=0)
    assert_optimal(instance, pcal.solve(instance, solver="highs"))


def test_huge_slopes_that_cancel_do_not_lower_the_bound():
    """Adding a constant to an action's slopes changes nothing but the round-off."""
    solution = pcal.solve(instance := random_outcomes(0))
    for constant in 10.0 ** np.arange(9, 18):
        shifted = replace(solution.certificate, slopes=solution.certificate.slopes + constant)
        assert upper_bound(compiled(instance), shifted) >= solution.payoff


@pytest.mark.parametrize("seed", [3, 8, 22])
def test_a_tiny_budget_and_tiny_chances(seed):
    """HiGHS gives up on these after its presolve."""
    rng = np.random.default_rng(seed)
    instance = pcal.Instance(
        prior=np.full(300, 1 / 300),
        outcome_probability=rng.dirichlet(np.full(3, 0.1), 300),
        agent_utility=[[-1, -2, 2], [2, 1, 2]],
        principal_event_utility=rng.integers(3, size=(300, 2)),
        budget=4e-7,
        norm=2,
    )
    assert_optimal(instance, pcal.solve(instance, solver="highs"))


def test_a_signal_far_over_budget_is_mended_alone():
    """The heavy signal's gap is over the budget, which a norm of 50 allows at half the mass."""
    assert repaired_payoff([[0.5202, 0.4798, 0], [1, 0, 0]], [1, 0], 50) == pytest.approx(0.5)
