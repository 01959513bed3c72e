import itertools
import json
from fractions import Fraction

import numpy as np
import pytest
from helpers import DATA, assert_optimal, random_instance

import pyomo_pcal as pcal
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.problem.group_certificate import GroupCertificate
from pyomo_pcal.problem.knot_profits import group_bound

OVERLAPPING = {"a": [0, 1, 2, 3, 4], "b": [3, 4, 5, 6], "c": [0, 4, 7]}


def sampled_bound(instance, certificate):
    """The certificate's bound from its definition, with each maximum between knots taken over 2,001 points."""
    events = np.arange(len(instance.prior))
    member = np.array([np.isin(events, at) for at in (events, *(group.members for group in instance.groups))])
    budgets, prices = np.array([instance.budget, *(g.budget for g in instance.groups)]), np.array(certificate["prices"])
    slopes, t = np.array([knot["slopes"] for knot in certificate["knots"]]), instance.norm
    if t == 1:
        constants, extras = budgets * np.maximum(prices, abs(slopes).max(axis=0)), 0 * slopes
    elif t == np.inf:
        constants, extras = 0 * budgets, budgets * abs(slopes)
    else:
        ratios = np.divide(abs(slopes), prices, out=np.where(slopes == 0, 0, np.inf), where=prices > 0)
        constants, extras = budgets * prices / t, budgets * prices * ratios ** (t / (t - 1)) * (t - 1) / t
    best = np.full(len(events), -np.inf)
    for action, name in enumerate(instance.actions):
        own = [at for at, knot in enumerate(certificate["knots"]) if knot["action"] == str(name)]
        points = [certificate["knots"][at]["prediction"] for at in own]
        assert (points[0], points[-1]) == (instance.intervals.low[action], instance.intervals.high[action])
        for (left, low), (right, high) in itertools.pairwise(zip(own, points, strict=True)):
            slope, extra = (np.linspace(each[left], each[right], 2001) @ member for each in (slopes, extras))
            profits = slope * (instance.theta - np.linspace(low, high, 2001)[:, None]) + extra
            best = np.maximum(best, instance.utility[:, action] + profits.max(axis=0))
    return constants @ member @ instance.prior + instance.prior @ best


@pytest.mark.parametrize(("norm", "gap"), [(1, 1e-6), (1.5, 1e-4), (2, 1e-4), (3, 1e-4), (np.inf, 1e-4)])
def test_the_default_gap_is_reached_and_the_certificate_proves_it(norm, gap):
    instance = random_instance(4, actions=3, norm=norm, groups=OVERLAPPING, group_budget=0.01)
    solution = pcal.solve(instance)
    assert_optimal(instance, solution, gap=gap)
    bound = sampled_bound(instance, solution.details["group_certificate"])
    assert bound == pytest.approx(solution.upper_bound, abs=1e-7)


@pytest.mark.parametrize("budget", [0, 0.9, 1])
def test_groups_that_are_strict_or_cannot_bind_have_a_certificate_too(budget):
    instance = random_instance(2, actions=3, groups=OVERLAPPING, group_budget=budget)
    solution = pcal.solve(instance)
    assert sampled_bound(instance, solution.details["group_certificate"]) == pytest.approx(solution.payoff, abs=1e-6)


@pytest.fixture
def saved(tmp_path):
    instance, path = pcal.read(DATA / "lender_groups.dat"), tmp_path / "solution.json"
    pcal.save_solution(pcal.solve(instance), path)
    return instance, path


def test_verify_needs_no_solver(saved, monkeypatch):
    monkeypatch.setattr("highspy.Highs.run", lambda self: pytest.fail("a solver ran"))
    verdict = pcal.verify(*saved)
    assert verdict.verified
    assert "certificate" in verdict.proof


@pytest.mark.parametrize(
    "spoil",
    [
        lambda proof: proof["knots"].pop(),
        lambda proof: proof.update(knots=proof["knots"][:1]),
        lambda proof: proof.update(prices=[-100.0] * len(proof["prices"])),
        lambda proof: proof["knots"][0].update(slopes=[]),
        lambda proof: proof["knots"][0].update(prediction="low"),
        lambda proof: proof.clear(),
    ],
)
def test_a_spoilt_certificate_cannot_prove_a_worse_predictor_optimal(saved, spoil):
    instance, path = saved
    record = json.loads(path.read_text())
    pcal.save_solution(pcal.solve(instance.replace(budget=0)), path)
    spoil(record["group_certificate"])
    path.write_text(json.dumps(json.loads(path.read_text()) | {"group_certificate": record["group_certificate"]}))
    verdict = pcal.verify(instance, path)
    assert (verdict.feasible, verdict.verified) == (True, False)
    assert verdict.upper_bound >= record["payoff"] - 1e-9


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_a_groups_price_lies_between_the_slopes_on_either_side(norm):
    instance, step = random_instance(4, actions=3, norm=norm, groups=OVERLAPPING, group_budget=0.01), 0.002
    solution = pcal.solve(instance)
    group = max(solution.details["groups"], key=lambda group: group["price"])
    less, more = (
        pcal.solve(instance.replace(group_budget=dict.fromkeys(OVERLAPPING, 0.01) | {group["name"]: budget}), gap=1e-3)
        for budget in (0.01 - step, 0.01 + step)
    )
    assert group["price"] > 0.1
    assert more.payoff <= solution.upper_bound + step * group["price"] + 1e-4
    assert less.payoff <= solution.upper_bound - step * group["price"] + 1e-4


@pytest.mark.parametrize("seed", range(10))
def test_steep_slopes_cannot_round_the_bound_down(seed):
    theta, slope = np.random.default_rng(seed).uniform([0, 1e12], [1, 1e13]).tolist()
    whole = {"prediction_low": [0], "prediction_high": [1], "principal_utility": [0.7]}
    instance = pcal.Instance(prior=[1], theta=[theta], budget=0, groups={"all": [0]}, group_budget=0, **whole)
    knots = [{"action": "0", "prediction": end, "slopes": [0, slope]} for end in (0, 1)]
    proof = GroupCertificate.from_record(compiled(instance), {"prices": [0, 0], "knots": knots})
    assert group_bound(compiled(instance), proof) >= Fraction(0.7) + Fraction(slope) * Fraction(theta)


def test_a_small_group_with_no_budget_gets_knots_at_its_thetas():
    instance = pcal.Instance(
        prior=[0.078, 0.115, 0.031, 0.37, 0.028, 0.378],
        theta=[0.779, 0.039, 0.833, 0.499, 0.802, 0.024],
        prediction_low=[0.0, 0.463, 0.628, 0.751],
        prediction_high=[0.463, 0.628, 0.751, 1.0],
        principal_event_utility=[
            [0.339, 0.469, 0.099, 0.934],
            [0.339, 0.469, 0.099, 0.934],
            [0.339, 0.469, 0.099, 0.934],
            [0.339, 0.469, 0.099, 0.934],
            [0.339, 0.469, 0.099, 0.934],
            [0.339, 0.469, 0.099, 0.934],
        ],
        budget=0.01,
        norm=3,
        groups={"g0": [2], "g1": [0, 1, 3, 4, 5], "g2": [0, 4, 5]},
        group_budget=[0, 0.03, 0.03],
    )
    solution = pcal.solve(instance)
    assert_optimal(instance, solution, gap=1e-4)
    assert np.isin(instance.theta[instance.groups[0].members], solution.predictions).any()
