"""The gap is measured against the stake, so a constant in an event's utilities changes no accuracy."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import DATA, SOLVERS, assert_optimal, prosecutor, random_instance

import pyomo_pcal as pcal
from pyomo_pcal.dispatch.request import make_run
from pyomo_pcal.problem.certificate import Certificate, upper_bound
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.programs.clustering.pricing import price_events
from pyomo_pcal.programs.common.conclusion import conclude
from pyomo_pcal.programs.common.incumbent import Incumbent

LENDER = pcal.read(DATA / "lender.dat")
RICH_LENDER = LENDER.replace(principal_outcome_utility=LENDER.principal_outcome_utility + 1e9)


def with_constants(instance, size=1e8):
    constants = size * np.random.default_rng(0).normal(size=len(instance.prior))
    return instance.replace(principal_event_utility=instance.utility + constants[:, None]), instance.prior @ constants


def test_the_stake_counts_usable_actions_and_events_that_occur():
    instance = pcal.Instance(
        prior=[0.25, 0.75, 0],
        theta=[0, 1, 0.5],
        agent_utility=[[1, 0], [0, 1], [-1, -1]],
        principal_event_utility=[[100, 104, 0], [-7, -9, 50], [0, 1e9, 0]],
        budget=0,
    )
    assert (instance.stake, instance.scale) == (2.5, 104)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_rich_lender_gains_as_much(solver):
    solution = pcal.solve(RICH_LENDER, norm=2, solver=solver)
    assert solution.status == "optimal"
    assert solution.payoff - 1e9 == pytest.approx(68.1280435, abs=2e-5)


@pytest.mark.parametrize("norm", [1, 2, "inf"])
@pytest.mark.parametrize(
    ("events", "keywords"),
    [
        (8, {}),
        (8, {"method": "twostep-plus"}),
        (8, {"favour": "agent"}),
        (8, {"deterministic": True}),
        (8, {"margin": 0.01}),
        (3000, {}),
    ],
)
def test_each_event_may_have_its_own_constant(events, keywords, norm):
    instance = random_instance(3, events, norm=norm)
    shifted, constant = with_constants(instance)
    solution = pcal.solve(shifted, **keywords)
    assert_optimal(shifted, solution)
    assert solution.payoff - constant == pytest.approx(pcal.solve(instance, **keywords).payoff, abs=5e-7)


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_an_extension_sees_the_whole_payoff_and_its_objective_has_its_own_stake(sense):
    def extend(model):
        model.own = pyo.Objective(rule=lambda m: -sense * (m.payoff - 30 * m.action_rate["full_loan"]), sense=sense)
        model.fix = pyo.BuildAction(rule=lambda m: m.probability[m.EVENTS.first(), "full_loan"].fix(0.125))

    plain, rich = (pcal.solve(instance, norm=2, solver="highs", extend=extend) for instance in (LENDER, RICH_LENDER))
    assert rich.status == "optimal"
    assert rich.objective - 1e9 == pytest.approx(plain.objective, abs=2e-5)


def test_verify_is_as_strict_with_a_constant():
    assert pcal.verify(RICH_LENDER, pcal.solve(LENDER).predictor).verified
    assert not pcal.verify(RICH_LENDER, pcal.solve(LENDER, budget=0.999 * LENDER.budget).predictor).verified


def test_a_sweep_finds_the_same_breakpoints():
    plain, rich = pcal.sweep(LENDER), pcal.sweep(RICH_LENDER)
    assert rich.principal_breakpoints == pytest.approx(plain.principal_breakpoints, abs=1e-6)
    assert rich.payoffs - 1e9 == pytest.approx(plain.payoffs, abs=1e-4)


@pytest.mark.parametrize("gap", [None, 0.1])
def test_a_bound_below_a_feasible_payoff_is_an_error(gap):
    court = prosecutor()
    best = Incumbent.of(compiled(court), make_run(compiled(court), gap=gap), "highs")
    best.offer(pcal.solve(court).predictor, 0.7)
    best.prove(0.7 - 1e-13)
    assert conclude(compiled(court), "actrec", best).gap == 0
    best.prove(0.69999)
    with pytest.raises(pcal.SolveError, match=r"the bound 0\.69999, but a feasible predictor earns 0\.7"):
        conclude(compiled(court), "actrec", best)


@pytest.mark.parametrize("slope", [1e12, 1e20])
def test_a_steep_slope_does_not_round_the_bound_below_the_optimum(slope):
    on_threshold = {"prior": [1], "theta": [0.5], "agent_utility": [[1, 0], [0, 1]], "principal_utility": [0, 0.3]}
    instance, prices = pcal.Instance(**on_threshold, budget=0), Certificate(np.array([0, slope]), 0.0)
    assert upper_bound(compiled(instance), prices) == 0.3
    assert price_events(compiled(instance), prices).total >= 0.3
