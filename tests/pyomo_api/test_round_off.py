"""A filled model has no coefficient that is mere round-off, since one can lead GLPK to a wrong answer."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import DATA
from pyomo.repn import generate_standard_repn

import pyomo_pcal as pcal

GROUPS = {"groups": {"a": [0, 1], "b": [1, 2, 3]}, "group_budget": 0.01, "delta": 0.05}


def in_round_numbers(seed, **changes):
    """Thetas, thresholds and budgets that are multiples of 0.05, and so often differ by round-off alone."""
    rng = np.random.default_rng(seed)
    first, second = np.sort(rng.choice(np.arange(1, 20), 2, replace=False)) * 0.05
    return pcal.Instance(
        prior=rng.dirichlet(np.full(6, 5)),
        theta=(rng.integers(0, 21, 6) * 0.05).round(2),
        agent_utility=np.round([[0, 0], [-first, 1 - first], [-first - second, 2 - first - second]], 2),
        principal_utility=rng.random(3),
        budget=0.05,
        **changes,
    )


def least_coefficient(model):
    rows = model.component_data_objects(pyo.Constraint)
    return min(abs(weight) for row in rows for weight in generate_standard_repn(row.body).linear_coefs)


def optimum(model, solver):
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model))
    return pyo.value(model.payoff)


@pytest.mark.parametrize(
    ("method", "changes"),
    [
        ("actrec", {}),
        ("actrec", GROUPS),
        ("actrec", GROUPS | {"min_skill": 0.5, "max_harm": 0.02}),
        ("twostep", {"norm": math.inf}),
        ("twostep-plus", {"norm": math.inf}),
    ],
)
def test_no_coefficient_is_round_off(method, changes):
    for seed in range(12):
        assert least_coefficient(pcal.concrete_model(in_round_numbers(seed, **changes), method)) > 1e-12


@pytest.mark.parametrize("solver", [pytest.param(name, marks=pytest.mark.needs(name)) for name in ("glpk", "cbc")])
def test_other_solvers_agree_on_a_model_with_groups(solver):
    model = pcal.concrete_model(pcal.read(DATA / "lender_groups.dat"))
    assert optimum(model, solver) == pytest.approx(optimum(model, "highs"))


def test_a_real_difference_keeps_its_digits():
    instance = pcal.Instance(
        prior=[0.5, 0.5], theta=[0.5 - 2**-40, 1], agent_utility=[[1, 0], [0, 1]], principal_utility=[0, 1], budget=0
    )
    assert least_coefficient(pcal.concrete_model(instance)) == 2**-41
