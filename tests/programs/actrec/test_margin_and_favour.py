import numpy as np
import pytest
from helpers import DATA, SOLVERS, assert_optimal, prosecutor, random_instance, win_win

import pyomo_pcal as pcal


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_a_margin_is_a_moved_threshold(solver, norm):
    instance = prosecutor(norm=norm)
    solution = pcal.solve(instance, margin=0.01, solver=solver)
    assert_optimal(instance, solution)
    assert solution.predictions[-1] == 0.51
    moved = instance.replace(prediction_low=[0, 0.51], prediction_high=[0.51, 1])
    assert solution.payoff == pytest.approx(pcal.solve(moved, solver="highs").payoff, abs=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_margin_can_be_infeasible(solver):
    solution = pcal.solve(prosecutor(theta=[0.5, 0.5], budget=0.001), margin=0.01, solver=solver)
    assert (solution.status, solution.found) == ("infeasible", False)


def test_a_margin_warns_of_actions_that_it_cannot_make_strict():
    instance = prosecutor(
        actions=["acquit", "convict", "twin", "point"],
        agent_utility=[[1, 0], [0, 1], [0, 1], [0.5, 0.5]],
        principal_utility=[0, 1, 0, 9],
    )
    with pytest.warns(pcal.PcalWarning) as caught:
        solution = pcal.solve(instance, margin=1e-6)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "'point' is best only at a single prediction" in messages
    assert "'twin' is always tied" in messages
    assert solution.actions == ["acquit", "convict"]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("budget", "agent"), [(0.01, -0.1), (0.04, 1.235), (0.08, -np.inf), (0.6, -5.00007)])
def test_win_win_in_the_agents_favour(solver, budget, agent):
    instance = win_win(budget=budget)
    solution = pcal.solve(instance, favour="agent", solver=solver)
    assert_optimal(instance, solution)
    assert solution.agent_payoff == pytest.approx(agent, abs=1e-4)


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_an_indifferent_principal_tells_the_truth_for_the_agent(norm):
    instance = random_instance(2, norm=norm, principal_event_utility=np.ones((8, 4)))
    informed = np.column_stack([1 - instance.theta, instance.theta]) @ instance.agent_utility.T
    assert pcal.solve(instance, favour="agent").agent_payoff == pytest.approx(instance.prior @ informed.max(axis=1))


def test_favouring_an_agent_without_utilities_is_refused():
    with pytest.raises(pcal.InputError, match="given by intervals"):
        pcal.solve(pcal.read(DATA / "spikes.dat"), favour="agent")


def test_a_signal_too_light_for_the_solver_to_see_does_not_break_the_budget():
    instance = prosecutor(
        prior=[1 - 1e-13, 1e-13], theta=[0.2, 0.4], principal_utility=[0, 1], norm=np.inf, budget=1e-8
    )
    assert_optimal(instance, pcal.solve(instance, margin=0.01))
