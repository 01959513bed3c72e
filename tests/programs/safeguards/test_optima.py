"""The safeguarded optimum, on every route, against known values and an LP written here."""

import math

import numpy as np
import pytest
from helpers import DATA, ROOT, SOLVERS, prosecutor, random_instance, win_win
from pyomo.environ import Constraint, Objective, maximize
from safeguard_helpers import assert_proven, assert_safeguarded, optimum_on_grid

import pyomo_pcal as pcal

SAFEGUARDS = [{"max_harm": 0.02}, {"min_skill": 0.8}, {"max_harm": 0.01, "min_skill": 0.7}]
NORMS = [1, 2, math.inf]


def overlapping_groups(events):
    return {
        "groups": {"even": np.arange(events) % 2 == 0, "first": np.arange(events) < events // 2},
        "group_budget": 0.04,
    }


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("safeguard", "payoff", "price"),
    [
        # Each innocent who is convicted costs the judge 1, and earns the prosecutor 1.
        ({"max_harm": 0.1}, 0.4, 1),
        # Each defendant who hears 0.5 has a squared error of 0.25, and 0.21 is the variance.
        ({"min_skill": 0.5}, 0.3 + (0.105 / 0.25 + 0.1) / 2, 0.21 / 0.25 / 2),
    ],
)
def test_the_prosecutor(safeguard, payoff, price, solver):
    court = prosecutor(**safeguard)
    solution = pcal.solve(court, solver=solver)
    assert_proven(court, solution)
    assert (solution.payoff, solution.details["safeguards"][0]["price"]) == pytest.approx((payoff, price), abs=1e-6)
    assert solution.certificate is None


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("strictest", [{"max_harm": 0}, {"min_skill": 1}])
@pytest.mark.parametrize("groups", [{}, overlapping_groups(8)], ids=["alone", "groups"])
def test_the_strictest_safeguard_leaves_the_truthful_payoff(strictest, norm, groups):
    instance = random_instance(3, norm=norm, **strictest, **groups)
    solution = pcal.solve(instance)
    assert_proven(instance, solution)
    truthful = np.searchsorted(instance.intervals.high, instance.theta)
    assert solution.payoff == pytest.approx(instance.prior @ instance.utility[np.arange(8), truthful], abs=1e-7)


@pytest.mark.parametrize("norm", [1, math.inf])
@pytest.mark.parametrize("safeguard", SAFEGUARDS)
@pytest.mark.parametrize("seed", range(3))
def test_without_groups_it_is_the_optimum_of_a_plain_lp(seed, safeguard, norm):
    instance = random_instance(seed, norm=norm, **safeguard)
    solution = pcal.solve(instance)
    assert_proven(instance, solution)
    assert solution.payoff == pytest.approx(optimum_on_grid(instance), abs=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("safeguard", SAFEGUARDS)
def test_other_norms_lie_between(safeguard, solver):
    instance = random_instance(4, norm=2, **safeguard)
    solution = pcal.solve(instance, solver=solver)
    assert_proven(instance, solution)
    assert optimum_on_grid(instance.replace(norm="inf")) < solution.payoff + 1e-7
    assert solution.payoff < optimum_on_grid(instance.replace(norm=1)) + 1e-7


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("safeguard", SAFEGUARDS)
@pytest.mark.parametrize("group_budget", [0.04, 1])
def test_with_groups_it_is_no_worse_than_a_grid(group_budget, safeguard, norm):
    instance = random_instance(5, norm=norm, **safeguard, **overlapping_groups(8) | {"group_budget": group_budget})
    solution = pcal.solve(instance)
    assert_proven(instance, solution)
    assert optimum_on_grid(instance.replace(norm=1 if norm == 1 else "inf")) <= solution.upper_bound + 1e-9


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("safeguard", SAFEGUARDS)
def test_clusters_give_what_the_direct_model_does(safeguard, norm):
    instance = random_instance(6, 1100, norm=norm, **safeguard)
    solution = pcal.solve(instance)
    assert_proven(instance, solution)
    if norm == 1:
        assert solution.payoff == pytest.approx(pcal.solve(instance, direct=True).payoff, abs=2e-7)


def test_clusters_within_groups():
    instance = random_instance(7, 2000, 3, independent=True, max_harm=0.02, min_skill=0.9, **overlapping_groups(2000))
    assert_proven(instance, pcal.solve(instance))


@pytest.mark.parametrize("events", [3, 1200])
@pytest.mark.parametrize("cap", [0.5, 1e6])
def test_any_cap_rules_out_minus_infinity(cap, events):
    paper = win_win(budget=0.1)
    copies = events // 3
    instance = paper.replace(
        prior=np.repeat(paper.prior, copies) / copies, theta=np.repeat(paper.theta, copies), events=None, max_harm=cap
    )
    assert pcal.solve(instance, max_harm=math.inf).harm == math.inf
    solution = pcal.solve(instance)
    assert_proven(instance, solution)
    assert solution.agent_payoff > -math.inf


@pytest.mark.parametrize("events", [8, 1100])
@pytest.mark.parametrize("safeguard", SAFEGUARDS)
def test_a_margin(safeguard, events):
    instance = random_instance(8, events, **safeguard)
    solution = pcal.solve(instance, margin=0.002)
    assert_proven(instance, solution, margin=0.002)
    assert solution.payoff <= pcal.solve(instance).upper_bound + 1e-12


def cap_on_rate(model):
    model.cap = Constraint(rule=lambda m: m.action_rate[3] <= 0.1)


def the_same_by_event(model):
    model.cap = Constraint(rule=lambda m: sum(m.action_mass[event, 3] for event in m.EVENTS) <= 0.1)


@pytest.mark.parametrize(("safeguard", "events"), [*((each, 8) for each in SAFEGUARDS), (SAFEGUARDS[0], 1100)])
def test_an_extension_on_totals_or_on_events(safeguard, events):
    instance = random_instance(9, events, **safeguard)
    solutions = [pcal.solve(instance, extend=extend) for extend in (cap_on_rate, the_same_by_event)]
    for solution in solutions:
        assert_safeguarded(instance, solution)
        assert solution.status == "optimal"
        assert solution.masses[solution.predictor.actions == 3].sum() <= 0.1 + 1e-7
    assert solutions[0].payoff == pytest.approx(solutions[1].payoff, abs=2e-7)
    assert pcal.verify(instance, solutions[0], extend=cap_on_rate).verified


@pytest.mark.parametrize("safeguard", SAFEGUARDS)
def test_a_group_that_an_extension_limits_is_like_any_other(safeguard):
    def limit_error(model):
        model.own = Constraint(rule=lambda m: m.error([0, 2, 4, 6]) <= 0.01)

    instance = random_instance(10, **safeguard)
    solution = pcal.solve(instance, extend=limit_error, gap=1e-5)
    assert_safeguarded(instance, solution)
    grouped = instance.replace(groups={"even": [0, 2, 4, 6]}, group_budget=0.01)
    if "max_harm" in safeguard:  # A cap would hold in the group too.
        assert solution.upper_bound >= pcal.solve(grouped).payoff - 1e-9
    else:
        assert solution.payoff == pytest.approx(pcal.solve(grouped).payoff, abs=2e-5)


def test_an_objective_of_ones_own():
    def spite(model):
        model.spite = Objective(rule=lambda m: -m.agent_payoff, sense=maximize)

    assert pcal.solve(prosecutor(max_harm=0.15), extend=spite).harm == pytest.approx(0.15)


def test_a_cap_is_an_agents_floor():
    lender = pcal.read(DATA / "extended/lender_floor.dat", extend=ROOT / "models/agent_floor.py")
    with_floor = pcal.solve(lender, extend=ROOT / "models/agent_floor.py")
    assert pcal.solve(lender.replace(extra={}), max_harm=with_floor.harm).payoff == pytest.approx(with_floor.payoff)


def test_determinism():
    instance = random_instance(11, max_harm=0.02)
    solution = pcal.solve(instance, deterministic=True)
    assert_safeguarded(instance, solution)
    assert solution.status == "optimal"
    with pytest.raises(pcal.InputError, match="only among listed predictions"):
        pcal.solve(instance, deterministic=True, min_skill=0.5)
    listed = pcal.solve(instance, deterministic=True, min_skill=0.9, predictions=np.linspace(0, 1, 11))
    assert_safeguarded(instance.replace(min_skill=0.9), listed)


@pytest.mark.parametrize("events", [5, 1500])
def test_a_cap_with_named_outcomes(events, tmp_path):
    rng = np.random.default_rng(12)
    instance = pcal.Instance(
        prior=rng.dirichlet(np.ones(events)),
        outcome_probability=rng.dirichlet(np.ones(3), events),
        agent_utility=np.eye(3),
        principal_utility=[0, 0.5, 1],
        budget=0.05,
        max_harm=0.03,
    )
    solution = pcal.solve(instance)
    worth = instance.theta @ instance.agent_utility.T
    joint = instance.prior[:, None] * solution.probabilities
    assert np.sum(joint * (worth.max(axis=1)[:, None] - worth[:, solution.predictor.actions])) == pytest.approx(0.03)
    pcal.save_solution(solution, tmp_path / "x.json")
    assert '"harm_price"' in (tmp_path / "x.json").read_text()
    verdict = pcal.verify(instance, tmp_path / "x.json")
    assert (verdict.verified, verdict.proof) == (True, "certificate")


def test_with_one_theta_a_floor_means_the_truth():
    instance = prosecutor(theta=[0.48, 0.48])
    assert pcal.solve(instance).payoff == pytest.approx(1)
    solution = pcal.solve(instance, min_skill=0.1)
    assert (solution.status, solution.skill, solution.predictions.tolist()) == ("optimal", None, [0.48])


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_agents_units_and_constants_do_not_matter(factor):
    instance = random_instance(13, max_harm=0.02)
    scaled = instance.replace(
        agent_utility=(instance.agent_utility + np.array([1024, -512])) * factor, max_harm=0.02 * factor
    )
    solution = pcal.solve(scaled)
    assert (solution.status, solution.payoff) == ("optimal", pytest.approx(pcal.solve(instance).payoff, abs=1e-7))
    assert solution.harm <= scaled.max_harm * (1 + 1e-7)


def test_favouring_the_agent_keeps_the_safeguards():
    instance = random_instance(14, 1100, independent=True, min_skill=0.9, max_harm=0.05)
    plain, kind = pcal.solve(instance), pcal.solve(instance, favour="agent")
    assert_proven(instance, kind)
    assert kind.harm <= plain.harm + 1e-9
