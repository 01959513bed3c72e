"""Among the principal's optima, the one returned has the least error."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import SOLVERS, assert_optimal, ece_of, prosecutor, random_instance

import pyomo_pcal as pcal
from pyomo_pcal.solvers.base import Outcome
from pyomo_pcal.solvers.highs import HighsSolver

NORMS = [1, 1.5, 2, 8, "inf"]


def two_favourites(**changes):
    """Either end of [0, 1] will do for the principal. The least error sends each event to the nearer end."""
    return pcal.Instance(
        prior=[0.5, 0.5],
        theta=[0.3, 0.6],
        prediction_low=[0, 0.2, 0.8],
        prediction_high=[0.2, 0.8, 1],
        principal_utility=[1, 0, 1],
        budget=0.9,
    ).replace(**changes)


def tied(seed, events, actions=4, **changes):
    """Most events have several favourite actions."""
    utility = np.random.default_rng(seed).random((events, actions)) < np.linspace(0.7, 0.3, actions)
    return random_instance(seed, events, actions, principal_event_utility=utility * 1.0, budget=0.9, **changes)


def assert_least(instance, solution, **keywords):
    """A slightly smaller budget than its error earns less."""
    assert_optimal(instance, solution)
    if solution.ece > 1e-9:
        assert pcal.solve(instance, budget=0.998 * solution.ece, **keywords).upper_bound < solution.payoff - 1e-9


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("norm", "least"), [(1, 0.15), ("inf", 0.2)])
def test_the_least_error_by_hand(solver, norm, least):
    solution = pcal.solve(two_favourites(norm=norm), solver=solver)
    assert (solution.payoff, solution.ece) == pytest.approx((1, least), abs=1e-6)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("seed", [2, 3])
@pytest.mark.parametrize("keywords", [{}, {"solver": "highs"}, {"method": "twostep-plus"}, {"margin": 0.005}], ids=str)
def test_no_smaller_budget_earns_as_much(keywords, seed, norm):
    instance = tied(seed, 10, norm=norm)
    assert_least(instance, pcal.solve(instance, **keywords), **keywords)


@pytest.mark.parametrize("norm", [1, 2, "inf"])
@pytest.mark.parametrize("actions", [4, 12])
def test_on_clusters(actions, norm):
    instance = tied(1, 4000, actions, norm=norm)
    assert_least(instance, pcal.solve(instance))


@pytest.mark.parametrize("norm", [1, 2, "inf"])
@pytest.mark.parametrize("method", ["actrec", "twostep", "twostep-plus", "fptas"])
def test_an_indifferent_principal_is_calibrated(method, norm):
    instance = random_instance(2, independent=True, principal_utility=[3, 3, 3, 3], norm=norm)
    assert pcal.solve(instance, method=method).ece < 1e-9


@pytest.mark.parametrize("norm", [1, 2, "inf"])
def test_a_deterministic_predictor(norm):
    solution = pcal.solve(two_favourites(norm=norm), deterministic=True)
    assert solution.predictions == pytest.approx([0.2, 0.8])


@pytest.mark.parametrize("norm", [1, 2, "inf"])
def test_groups_are_not_miscalibrated_for_nothing(norm):
    instance = two_favourites(
        prior=np.full(12, 1 / 12),
        theta=np.linspace(0.01, 0.19, 12),
        events=range(12),
        groups={"a": range(8), "b": range(4, 12)},
        group_budget=0.05,
        norm=norm,
    )
    solution = pcal.solve(instance)
    assert solution.payoff == pytest.approx(1)
    assert max(ece_of(instance, solution, group.members) for group in instance.groups) < 1e-9


@pytest.mark.parametrize("norm", [1, 2, "inf"])
def test_the_agent_has_his_say_first(norm):
    # He loses least when everyone is sent to the low end, though the high end is nearer to the second event.
    instance = two_favourites(agent_utility=[[0, 0], [-0.2, 0.8], [-8.2, 2.8]], norm=norm)
    solution = pcal.solve(instance, favour="agent")
    assert (solution.agent_payoff, solution.ece) == pytest.approx((0, 0.25), abs=1e-7)
    assert pcal.solve(instance).ece < 0.21


def test_an_extension_still_holds():
    def extend(model):
        model.low = pyo.Var(bounds=(0, 0.4))
        model.share = pyo.Constraint(rule=lambda m: m.action_rate[0] == m.low)

    solution = pcal.solve(two_favourites(), extend=extend)
    assert solution.ece == pytest.approx(0.4 * 0.1 + 0.1 * 0.5 + 0.5 * 0.2)


@pytest.mark.parametrize("norm", [1, 2, "inf"])
def test_a_budget_with_a_price_needs_no_second_solve(norm, monkeypatch):
    monkeypatch.setattr("pyomo_pcal.programs.actrec.favour.lessen_error", lambda *_: pytest.fail("a second solve"))
    assert pcal.solve(prosecutor(norm=norm)).ece == pytest.approx(0.05)


@pytest.mark.parametrize("stop", ["failed", "infeasible"])
@pytest.mark.parametrize(
    ("events", "keywords"), [(8, {}), (8, {"deterministic": True}), (8, {"method": "twostep-plus"}), (3000, {})]
)
def test_a_solver_that_fails_leaves_the_truth(events, keywords, stop, monkeypatch):
    instance = random_instance(0, events)
    optimum = pcal.solve(instance, **keywords).payoff
    monkeypatch.setattr(HighsSolver, "_minimise", lambda *_: Outcome(stop, message="no luck"))
    with pytest.warns(match="the gap is still .* no luck"):
        solution = pcal.solve(instance, **keywords)
    assert solution.status == "approximate"
    assert solution.ece < 1e-12
    assert solution.payoff < optimum <= solution.upper_bound < np.inf
