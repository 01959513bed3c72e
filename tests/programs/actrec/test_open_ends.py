"""A utility of −∞ leaves an interval open, which at budget 0 the closed model must not exploit."""

import math

import pyomo.environ as pyo
import pytest

import pyomo_pcal as pcal


def certain(is_mirrored, **changes):
    """The agent commits only on being certain. The principal would rather have the agent wait."""
    theta, ruinous = ([0, 0.6, 1, 1], [-math.inf, 1]) if not is_mirrored else ([1, 0.4, 0, 0], [1, -math.inf])
    players = {"agent_utility": [[0, 0], ruinous], "principal_utility": [1, 0], "actions": ["wait", "commit"]}
    return pcal.Instance(prior=[0.1, 0.2, 0.3, 0.4], theta=theta, budget=0, **players, **changes)


@pytest.mark.parametrize("is_mirrored", [False, True])
@pytest.mark.parametrize(("groups", "optimum"), [({"a": [0], "b": [1]}, 0.3), ({"a": [0], "b": [1, 2]}, 0.6)])
def test_a_deterministic_predictor_needs_company_for_a_certain_event(is_mirrored, groups, optimum):
    """A certain event can hide only beside the event 1, and only if both are in the same groups."""
    solution = pcal.solve(certain(is_mirrored, groups=groups, group_budget=1e-3), deterministic=True)
    assert (solution.status, solution.payoff) == ("optimal", pytest.approx(optimum))


def test_the_truth_is_the_last_resort_under_an_extension(monkeypatch):
    def extend(model):
        model.exact = pyo.Constraint(rule=lambda m: m.error([0, 1]) <= 0)

    monkeypatch.setattr("pyomo_pcal.programs.common.incumbent._PATIENCE", 2)
    monkeypatch.setattr("pyomo_pcal.programs.actrec.attempts.feasible_point", lambda program: None)
    with pytest.warns(pcal.PcalWarning, match="gap is still"):
        assert pcal.solve(certain(False, norm="inf"), extend=extend).payoff == pytest.approx(0.3)

    def forbid_the_truth(model):
        model.rarely = pyo.Constraint(rule=lambda m: m.action_rate["commit"] <= 0.5)

    with pytest.raises(pcal.SolveError, match="no feasible predictor"):
        pcal.solve(certain(False, norm="inf"), extend=[extend, forbid_the_truth])
