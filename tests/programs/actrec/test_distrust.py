"""An extension's numbers, and a solver's word on its integer variables, are checked."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import prosecutor, random_instance

import pyomo_pcal as pcal
from pyomo_pcal.programs.actrec import given_predictor

RELAXED = {"solver": "highs", "solver_options": {"solve_relaxation": True}}


@pytest.mark.parametrize("events", [5, 3000])
@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda m: math.nan * m.action_rate[1] <= 0.5, "'quota' holds NaN"),
        (lambda m: m.action_rate[1] <= m.missing, "'quota' holds NaN.*'missing'"),
        (lambda m: m.action_rate[1] + math.nan <= 0.5, "'quota' holds NaN"),
        (lambda m: pyo.exp(m.payoff * math.nan) <= 2, "'quota' holds NaN"),
        (lambda m: math.inf * m.action_rate[1] <= 0.5, "'quota' has an infinite coefficient"),
        (lambda m: m.action_rate[1] <= m.spare, "'spare'"),
    ],
)
def test_a_bad_number_is_blamed_on_its_component(rule, message, events):
    def extend(model):
        model.missing = pyo.Param(initialize=math.nan, mutable=True)
        model.spare = pyo.Var(bounds=(0, math.nan))
        model.quota = pyo.Constraint(rule=rule)

    with pytest.raises(pcal.InputError, match=message):
        pcal.solve(random_instance(0, events, 2), extend=extend)


def test_an_infinite_bound_is_no_fault():
    def extend(model):
        model.quota = pyo.Constraint(rule=lambda m: (0, m.action_rate["convict"], math.inf))

    assert pcal.solve(prosecutor(), extend=extend).payoff == pytest.approx(0.7)


def courtrooms(model):
    """Each of up to three rooms costs 0.01, and can convict 0.3 of the defendants."""
    model.rooms = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 3))
    model.capacity = pyo.Constraint(rule=lambda m: m.action_rate["convict"] <= 0.3 * m.rooms)
    model.net = pyo.Objective(rule=lambda m: m.payoff - 0.01 * m.rooms, sense=pyo.maximize)


def test_a_fraction_of_an_integer_variable_is_no_answer():
    solution = pcal.solve(prosecutor(), extend=courtrooms)
    assert solution.objective == pytest.approx(0.67)
    with pytest.warns(pcal.PcalWarning, match="at a fraction"):
        fallback = pcal.solve(prosecutor(), extend=courtrooms, **RELAXED)
    # The truth convicts 0.3, which fills exactly one room.
    assert (fallback.status, fallback.objective) == ("approximate", pytest.approx(0.29))
    with pytest.raises(pcal.SolveError, match="at a fraction"):
        pcal.verify(prosecutor(), solution, extend=courtrooms, **RELAXED)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("as_object", [False, True])
@pytest.mark.filterwarnings("ignore:the gap is still")
def test_the_bound_holds_if_highs_solves_only_the_relaxation(seed, as_object):
    instance = random_instance(seed, events=6)
    optimum = pcal.solve(instance, deterministic=True).payoff
    solver = {"solver": pyo.SolverFactory("highs")} if as_object else {}
    solution = pcal.solve(instance, deterministic=True, **RELAXED | solver)
    assert solution.payoff - 1e-9 <= optimum <= solution.upper_bound + 1e-9


def rate_cap(model):
    model.cap = pyo.Constraint(rule=lambda m: m.action_rate[1] <= 0.5)


def by_signal(model):
    model.cap = pyo.Constraint(
        rule=lambda m: sum(m.joint[e, s] for e in m.EVENTS for s in m.SIGNALS if m.signal_action[s] == 1) <= 0.5
    )


@pytest.mark.parametrize(("extend", "is_sparse"), [(rate_cap, True), (by_signal, False)])
def test_verify_builds_few_variables_for_a_signal_in_each_event(monkeypatch, extend, is_sparse):
    count, sizes, pin = 150, [], given_predictor._pin
    monkeypatch.setattr(given_predictor, "_pin", lambda *given: sizes.append(len(given[1])) or pin(*given))
    theta = np.linspace(0.2, 1, count)
    instance = pcal.Instance(
        prior=np.full(count, 1 / count), theta=theta, agent_utility=np.eye(2), principal_utility=[0, 1], budget=0
    )
    truth = pcal.Predictor.from_matrix(theta, (theta > 0.5).astype(int), np.eye(count))
    assert pcal.verify(instance, truth, extend=extend).violations == ("the extension's constraint 'cap' does not hold",)
    assert sizes == [3 * count - 2 if is_sparse else count**2]


def test_a_deterministic_solve_ends_when_thetas_differ_by_a_solvers_tolerance():
    """With no error allowed, the event that is 1.5e-9 above the threshold cannot join the one on it below."""
    instance = pcal.Instance(
        prior=[0.5, 0.3, 0.2],
        theta=[0.4, 0.4 + 1.5e-9, 1],
        prediction_low=[0, 0.4],
        prediction_high=[0.4, 1],
        principal_utility=[1, 0],
        budget=0,
        groups={"near": [1]},
        group_budget=0,
    )
    solution = pcal.solve(instance, deterministic=True)
    assert (solution.status, solution.payoff) == ("optimal", pytest.approx(0.5))
