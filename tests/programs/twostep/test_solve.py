import math

import numpy as np
import pytest
from helpers import DATA, SOLVERS, assert_feasible, assert_optimal, prosecutor, random_instance, win_win

import pyomo_pcal as pcal
from pyomo_pcal.programs.actrec.program import Program
from pyomo_pcal.programs.twostep.master import Master
from pyomo_pcal.solvers.base import Outcome

EXACT = ["twostep-plus", "twostep"]
METHODS = [*EXACT, "fptas"]


def rare_event(prior=1e-5):
    return pcal.Instance(
        prior=[1 - prior, prior],
        theta=[0, 1],
        prediction_low=[0, 0.02],
        prediction_high=[0.02, 1],
        principal_utility=[0, 1],
        budget=3e-4,
        norm=2,
    )


def assert_agrees(instance, method, **options):
    reference = pcal.solve(instance, **options | {"solver": "highs"})
    solution = pcal.solve(instance, method=method, **options)
    assert solution.upper_bound >= reference.payoff - 2e-9 * instance.scale
    assert solution.payoff <= reference.upper_bound + 2e-9 * instance.scale
    if method == "fptas":
        assert_feasible(instance, solution)
        shift = solution.details.get("utility_shift", 0)
        assert solution.payoff + shift >= solution.details["guarantee"] * (reference.payoff + shift)
    else:
        assert_optimal(instance, solution)
    return solution, reference


@pytest.mark.parametrize("norm", [1, 1.2, 2, 5, math.inf])
@pytest.mark.parametrize("seed", range(4))
def test_all_four_methods_agree(seed, norm):
    instance = random_instance(seed, 10, independent=seed % 2, norm=norm, budget=[0.03, 0.1, 1e-4, 0.01][seed])
    for method in METHODS if instance.event_independent else ["twostep-plus", "fptas"]:
        assert_agrees(instance, method)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
def test_every_solver(method, solver):
    solution, _ = assert_agrees(random_instance(3, 6, independent=True, norm=2), method, solver=solver)
    assert solution.solver == solver


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_principal_who_earns_nothing_from_the_truth(solver):
    assert_agrees(prosecutor(prior=[1, 0], budget=0.1), "twostep", solver=solver)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "changes",
    [
        {"budget": 0},
        {"budget": 5},
        {"theta": [0, 0, 0.4, 0.4, 0.4, 1]},
        {"theta": [0.3] * 6},
        {"prior": [0, 0.5, 0, 0.2, 0.3, 0]},
        {"prior": [1e-13, 0.5, 1e-9, 0.2, 0.3 - 1e-9, 1e-200]},
        {"principal_utility": [1e6, -3e6, 0, 2e6]},
        {"principal_utility": [1e-6, 3e-6, 0, 2e-6]},
        {"norm": 40, "budget": 0.01},
    ],
    ids=str,
)
def test_awkward_instances(method, changes):
    assert_agrees(random_instance(5, 6, independent=True, norm=2).replace(**changes), method)


def test_no_solve_is_shared_with_actrec(monkeypatch):
    monkeypatch.delattr(Program, "optimise")
    for method in METHODS:
        assert pcal.solve(prosecutor(), method=method).payoff == pytest.approx(0.7)


def test_a_mean_stays_between_its_pair():
    instance = pcal.Instance(
        prior=[0.5, 0.5],
        theta=[0.2, 0.4],
        prediction_low=[0, 0.6],
        prediction_high=[0.6, 1],
        principal_utility=[0, 1],
        budget=0.001,
    )
    assert pcal.solve(instance, method="twostep-plus").payoff == pytest.approx(0.005)


def test_the_agent_cannot_break_ties_by_event():
    instance = prosecutor(prior=[0.5, 0.5], theta=[0.2, 0.8], principal_event_utility=[[0, 1], [1, 0]], budget=0)
    assert pcal.solve(instance, method="twostep-plus").payoff == pytest.approx(0.5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [0, 0.04])
def test_an_open_end_is_never_predicted(method, budget):
    assert_agrees(win_win(budget=budget, principal_utility=[0, 0, 1, 0]), method)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("prior", [1e-5, 1e-9])
def test_a_rare_event_keeps_its_digits(method, prior):
    solution, reference = assert_agrees(rare_event(prior), method)
    assert solution.payoff == pytest.approx(reference.payoff, rel=1e-5)


def test_only_the_continued_grid_keeps_the_guarantee():
    optimum = pcal.solve(rare_event()).payoff
    continued = pcal.solve(rare_event(), method="fptas", delta=0.1)
    with pytest.warns(pcal.PcalWarning, match="as printed has no guarantee"):
        printed = pcal.solve(rare_event(), method="fptas", delta=0.1, grid="printed")
    assert continued.payoff / optimum > 0.9999
    assert printed.payoff / optimum == pytest.approx(0.81, abs=0.01)
    assert (continued.details["guarantee"], printed.details["guarantee"]) == (0.9, None)
    assert printed.details["grid_size"] < continued.details["grid_size"]
    assert printed.upper_bound >= optimum - 1e-12


def test_a_grid_too_large_to_list_is_still_priced():
    solution, _ = assert_agrees(prosecutor(norm=2, delta=1e-9), "fptas")
    assert solution.details["grid_size"] > 1e10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("norm", [1, 2, math.inf])
def test_a_margin_that_forbids_the_truth(method, norm):
    assert_agrees(prosecutor(theta=[0.1, 0.52], norm=norm, budget=0.1), method, margin=0.05)
    stuck = prosecutor(theta=[0.49, 0.52], norm=norm, budget=0.001)
    assert pcal.solve(stuck, method=method, margin=0.05).status == "infeasible"


@pytest.mark.parametrize("method", EXACT)
def test_favouring_the_agent(method):
    solution = pcal.solve(win_win(), method=method, favour="agent")
    assert_optimal(win_win(), solution)
    assert (solution.payoff, solution.agent_payoff) == pytest.approx((2.15, 1.235), abs=1e-3)
    for norm in (2, math.inf):
        tied = random_instance(2, 6, independent=True, norm=norm, principal_utility=[1, 0, 1, 1])
        solution, reference = assert_agrees(tied, method, favour="agent")
        assert solution.agent_payoff == pytest.approx(reference.agent_payoff, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_time_limit_leaves_a_predictor_and_a_true_bound(method):
    instance = random_instance(1, 20, independent=True, norm=2)
    solution = pcal.solve(instance, method=method, time_limit=1e-9)
    assert solution.status == "time_limit"
    assert_feasible(instance, solution)
    assert solution.upper_bound >= pcal.solve(instance).payoff


def test_a_failed_round_is_tried_with_fewer_columns(monkeypatch):
    real, sizes = Master.solve, []

    def fail_once(master, columns, goal):
        sizes.append(len(columns))
        return (Outcome("failed"), None) if len(sizes) == 2 else real(master, columns, goal)

    monkeypatch.setattr(Master, "solve", fail_once)
    assert_agrees(random_instance(0, norm=2), "twostep-plus")
    assert sizes[2] < sizes[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "twostep"}, "needs event-independent utility"),
        ({"method": "fptas", "favour": "agent"}, "cannot choose among them"),
        ({"method": "fptas", "grid": "print"}, "did you mean 'printed'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.solve(random_instance(0), **options)


def test_overlapping_and_point_intervals():
    spikes = pcal.read(DATA / "spikes.dat")
    assert np.allclose([pcal.solve(spikes, method=method).payoff for method in METHODS], 4 / 3)


@pytest.mark.parametrize("norm", [1, 2])
def test_contraction_rows_are_added_as_needed(norm):
    instance = random_instance(4, 600, 5, independent=True, norm=norm, principal_utility=[3, 1, 0, 1, 3])
    assert_agrees(instance, "twostep")


def test_the_bound_confirms_the_guarantee_for_a_very_rare_event():
    solution, reference = assert_agrees(rare_event(1e-7).replace(budget=1e-5, delta=0.1), "fptas")
    assert solution.upper_bound < 1.07 * reference.payoff
