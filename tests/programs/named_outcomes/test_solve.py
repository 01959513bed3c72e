from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import DATA, ROOT, SOLVERS, prosecutor, random_instance
from outcome_helpers import assert_feasible, assert_optimal, random_outcomes

import pyomo_pcal as pcal
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.problem.signal_figures import error_among
from pyomo_pcal.programs.recovery.repair import repaired

NORMS = [1, 2, 3.5, np.inf]


def spelled_out(instance):
    return instance.replace(outcome_probability=np.column_stack([1 - instance.theta, instance.theta]))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("norm", NORMS)
def test_the_certificate_proves_the_optimum(solver, norm):
    for seed, budget in enumerate([0, 1e-4, 0.03]):
        instance = random_outcomes(seed, outcomes=3 + seed, norm=norm, budget=budget)
        assert_optimal(instance, pcal.solve(instance, solver=solver))


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("seed", range(3))
def test_two_outcomes_agree_with_a_theta(seed, norm):
    instance = random_instance(seed, norm=norm, budget=[0, 0.02, 0.5][seed])
    old, new = (pcal.solve(each, favour="agent") for each in (instance, spelled_out(instance)))
    assert (new.payoff, new.ece, new.agent_payoff) == pytest.approx((old.payoff, old.ece, old.agent_payoff), abs=1e-5)
    assert new.payoff == pytest.approx(old.payoff, abs=1e-7)
    assert new.certificate.budget_price == pytest.approx(old.certificate.budget_price, rel=1e-2, abs=1e-6) or not seed


def test_buyers_get_two_thirds():
    market = pcal.read(DATA / "market.dat")
    solution = pcal.solve(market)
    assert_optimal(market, solution)
    assert (solution.payoff, solution.agent_payoff) == pytest.approx((2 / 3, 4 / 3))


@pytest.mark.parametrize("solver", SOLVERS[:2])
def test_an_action_that_is_best_at_one_point(solver):
    """It ties with each of the others at the centre. The utilities share a large part, and are not exact in binary."""
    agent = [[1000.3, 1000, 1000], [1000, 1000.3, 1000], [1000, 1000, 1000.3], [1000.1] * 3]
    instance = pcal.Instance(
        prior=[0.5, 0.3, 0.2],
        outcome_probability=np.eye(3),
        agent_utility=agent,
        principal_utility=[0, 0, 0, 1],
        budget=0,
    )
    assert pcal.solve(instance, solver=solver).payoff == pytest.approx(0.6)
    with pytest.warns(pcal.PcalWarning, match="action '3' is best only by too little"):
        assert pcal.solve(instance, solver=solver, margin=1e-6).payoff == 0


def test_a_margin_is_a_share_of_the_range_of_the_agents_utilities():
    court = spelled_out(prosecutor(agent_utility=[[15, 5], [5, 15]]))
    solution = pcal.solve(court, margin=0.2)
    assert_optimal(court, solution)
    assert solution.predictions[1] == pytest.approx([0.4, 0.6])
    assert solution.payoff == pytest.approx(0.35 / 0.6)


def test_a_margin_can_leave_no_predictor():
    unsure = spelled_out(prosecutor(theta=[0.5, 0.5]))
    assert pcal.solve(unsure, margin=0.2).status == "infeasible"


def test_a_margin_keeps_copies_of_an_action():
    court = spelled_out(prosecutor())
    copied = court.replace(actions=list("abc"), agent_utility=[[1, 0], [0, 1], [0, 1]], principal_utility=[0, 1, 2])
    with pytest.warns(pcal.PcalWarning, match="always tied"):
        assert pcal.solve(copied, margin=1e-9).payoff == pytest.approx(1.4)


def test_ties_go_to_the_agent_and_then_to_the_least_error():
    indifferent = random_outcomes(0, budget=0.3, principal_utility=np.ones(4))
    informed = indifferent.prior @ (indifferent.outcome_probability @ indifferent.agent_utility.T).max(axis=1)
    assert pcal.solve(indifferent, favour="agent").agent_payoff == pytest.approx(informed)
    assert pcal.solve(indifferent).ece == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_deterministic_is_the_best_of_every_assignment(norm):
    instance, best = random_outcomes(2, events=4, actions=3, norm=norm), -np.inf
    for choice in product(range(3), repeat=4):
        joint = instance.prior[:, None] * np.eye(3)[list(choice)]
        predictor = repaired(compiled(instance.replace(budget=1)), np.arange(4), np.array(choice), instance.prior)
        if error_among(compiled(instance), predictor) <= instance.budget:
            best = max(best, np.sum(joint * instance.utility))
    solution = pcal.solve(instance, deterministic=True)
    assert_feasible(instance, solution)
    assert solution.payoff == pytest.approx(best)
    assert best < pcal.solve(instance).payoff - 1e-4
    assert pcal.verify(instance, solution, deterministic=True).verified


@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize("events", [6, 400])
def test_repair_brings_any_plan_within_budget(norm, events):
    instance = random_outcomes(1, events=events, outcomes=4, norm=norm, budget=0.01)
    action = np.random.default_rng(0).integers(4, size=events)
    predictor = repaired(compiled(instance), np.arange(events), action, instance.prior)
    assert 0 < error_among(compiled(instance), predictor) <= 0.01 + 1e-10
    assert instance.intervals.contains(predictor.actions, predictor.predictions).all()


@pytest.mark.parametrize("solver", SOLVERS[:2])
@pytest.mark.parametrize("norm", [1, 2])
def test_extensions(solver, norm):
    festival = pcal.read(DATA / "festival.dat").replace(norm=norm)
    floored, keywords = festival.replace(extra={"agent_floor": 4}), {"extend": ROOT / "models" / "agent_floor.py"}
    solution = pcal.solve(floored, solver=solver, **keywords)
    assert_feasible(floored, solution)
    assert (solution.status, solution.agent_payoff) == ("optimal", pytest.approx(4))
    assert pcal.verify(floored, solution, **keywords).verified
    assert "protect_agent" in pcal.verify(floored, pcal.solve(festival), **keywords).violations[0]


def test_an_extension_can_use_the_outcomes_and_price_the_error():
    def extend(model):
        @model.Objective(sense=pyo.maximize)
        def net(m):
            storms = sum(m.outcome_probability[e, "storm"] * m.action_mass[e, "marquee"] for e in m.EVENTS)
            return m.payoff - 0.1 * storms - m.error()

    festival = pcal.read(DATA / "festival.dat")
    solution = pcal.solve(festival, extend=extend)
    storms = solution.masses[1] * solution.true_means[1, 2]
    assert solution.objective == pytest.approx(solution.payoff - 0.1 * storms - 0.02)
    assert pcal.verify(festival, solution, extend=extend).objective == pytest.approx(solution.objective)


@pytest.mark.parametrize("norm", [1, 2])
def test_sweep(norm):
    festival = pcal.read(DATA / "festival.dat").replace(norm=norm)
    swept = pcal.sweep(festival, points=None if norm == 1 else 4)
    assert swept.exact == (norm == 1)
    for row in swept.rows:
        assert row.payoff == pytest.approx(pcal.solve(festival, budget=row.budget).payoff, abs=1e-6)
    if swept.exact:
        between = np.interp(0.05, *zip(*((row.budget, row.payoff) for row in swept.rows), strict=True))
        assert between == pytest.approx(pcal.solve(festival, budget=0.05).payoff)


def limits_a_subset(model):
    model.few = pyo.Constraint(rule=lambda m: m.error([0, 1]) <= 0.01)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda i: i.replace(groups={"g": [0]}, group_budget=0.01), "groups need theta"),
        (lambda i: pcal.solve(i, extend=limits_a_subset), "some of the events needs theta"),
        (lambda i: pcal.solve(i, method="twostep-plus"), "pairs of events"),
        (lambda i: pcal.solve(i, method="twostep"), "pairs of events"),
        (lambda i: pcal.solve(i, method="fptas"), "pairs of events"),
        (lambda i: pcal.export(i, "never.lp", method="fptas"), "pairs of events"),
        (lambda i: pcal.solve(i, predictions=[0.5]), "each is one number"),
        (pcal.structure, "needs theta"),
        (lambda i: pcal.optimality_test(i, pcal.solve(i)), "needs theta"),
        (lambda i: pcal.plot_envelope(i, pcal.solve(i)), "needs theta"),
        (lambda i: i.replace(prediction_low=[0] * 4, prediction_high=[1] * 4), "intervals need theta"),
        (lambda i: i.replace(agent_utility=np.full((4, 3), -np.inf)), "-inf needs theta"),
        (lambda i: pcal.apply(pcal.solve(i), event=[0]), "a score is one number"),
        (lambda i: pcal.build(score=[0.5], outcome=[1], utilities=i), "a score is one number"),
        (lambda i: pcal.fit(score=[0.5], outcome=[1], utilities=DATA / "market.dat"), r"market.dat:\d+: tables"),
        (lambda i: i.replace(outcome_probability=np.full((8, 101), 1 / 101)), "from 2 to 100 outcomes"),
        (lambda i: i.replace(actions=None, agent_utility=np.zeros((2000, 3))), "limit of 10,000,000"),
    ],
)
def test_refusals(call, reason):
    with pytest.raises(pcal.InputError, match=reason):
        call(random_outcomes(0))
