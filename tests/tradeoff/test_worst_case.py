import re

import numpy as np
import pytest
from helpers import DATA, prosecutor, random_instance, win_win
from scipy.optimize import linprog

import pyomo_pcal as pcal
from pyomo_pcal.reports.worst_case import worst_case_answer


def harms_of(instance):
    utility = np.column_stack([1 - instance.theta, instance.theta]) @ instance.agent_utility.T
    return utility.max(axis=1, keepdims=True) - utility


def most_skill_with_harm(instance, harm):
    """At norm 1, by an LP of its own: the most skill among predictors that do so much harm."""
    low, high, theta = instance.intervals.low, instance.intervals.high, instance.theta
    signals = [(p, a) for a in instance.intervals.usable for p in (low[a], high[a], *theta) if low[a] <= p <= high[a]]
    predictions, actions = map(np.array, zip(*signals, strict=True))
    errors, events, count = predictions - theta[:, None], len(theta), len(signals)
    by_signal = np.tile(np.eye(count), events) * errors.ravel()
    rows = np.block(
        [
            [by_signal, -np.eye(count)],
            [-by_signal, -np.eye(count)],
            [np.zeros(errors.size), np.ones(count)],
            [-harms_of(instance)[:, actions].ravel(), np.zeros(count)],
        ]
    )
    supply = np.hstack([np.kron(np.eye(events), np.ones(count)), np.zeros((events, count))])
    limits = [*np.zeros(2 * count), instance.budget, -harm]
    least = linprog(np.append(errors**2, np.zeros(count)), rows, limits, supply, instance.prior).fun
    return 1 - least / np.cov(theta, aweights=instance.prior, ddof=0)


def harmful_instance(seed, **changes):
    """The agent has two thresholds, with events on all sides of them."""
    rng = np.random.default_rng(seed)
    agent_utility = np.array([[1, -2], [0.7, -1], [-0.5, -0.3]]) + rng.normal(0, 0.05, (3, 2))
    keywords = {"prior": rng.dirichlet(np.ones(8)), "theta": (np.arange(8) + rng.random(8)) / 8, "budget": 0.03}
    return pcal.Instance(**keywords | changes, agent_utility=agent_utility, principal_utility=rng.random(3))


def test_the_prosecutor():
    """With no information the judge is right 70% of the time, and each unit of error costs 2 more."""
    found = pcal.worst_case(prosecutor())
    figures = found.truthful_payoff, found.uninformed_payoff, found.worst_payoff, found.lower_bound
    assert figures == pytest.approx((1, 0.7, 0.6, 0.6))
    assert (found.status, found.least_skill, found.protection) == ("optimal", None, None)
    assert pcal.verify(prosecutor(), found.predictor).agent_payoff == pytest.approx(0.6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("share", [0.02, 0.5, 0.999])
def test_the_least_floor_is_the_most_skill_that_does_so_much_harm(seed, share):
    instance = harmful_instance(seed)
    cap = share * pcal.worst_case(instance).worst_harm
    found = pcal.worst_case(instance, max_harm=cap)
    assert found.least_skill == pytest.approx(most_skill_with_harm(instance, cap), abs=2e-5)
    assert found.truthful_payoff - pcal.worst_case(instance, min_skill=found.least_skill).lower_bound <= cap
    assert found.max_brier == pytest.approx(found.brier_at(found.least_skill))


@pytest.mark.parametrize("norm", [1, 1.5, 2, np.inf])
@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("margin", [0, 0.01])
def test_no_principal_does_worse_and_a_lower_floor_would_not_do(norm, grouped, margin):
    groups = {"groups": {"even": [0, 2, 4, 6], "odd": [1, 3, 5, 7]}, "group_budget": 0.02} if grouped else {}
    instance = harmful_instance(1, norm=norm, **groups)
    found = pcal.worst_case(instance, max_harm=0.05, margin=margin)
    assert found.lower_bound == pytest.approx(found.worst_payoff, abs=1e-3)
    assert pcal.solve(instance, margin=margin).agent_payoff >= found.lower_bound - 1e-9
    spiteful = instance.replace(principal_event_utility=harms_of(instance))
    assert pcal.solve(spiteful, margin=margin, min_skill=found.least_skill, gap=1e-3).harm <= 0.05
    assert pcal.solve(spiteful, margin=margin, min_skill=found.least_skill - 0.002, gap=1e-3).harm > 0.05
    if grouped:
        shares = [instance.prior[::2].sum(), instance.prior[1::2].sum()]
        assert shares @ np.array([group.worst_payoff for group in found.groups.values()]) == pytest.approx(
            found.worst_payoff
        )


def test_groups_that_bind_under_the_floor_lower_it():
    groups = {"groups": {"even": [0, 2, 4, 6], "odd": [1, 3, 5, 7]}, "group_budget": 0.001}
    instance = harmful_instance(1, **groups)
    cap = 0.6 * pcal.worst_case(instance).worst_harm
    floor = pcal.worst_case(instance, max_harm=cap).least_skill
    assert floor < pcal.worst_case(instance, max_harm=cap, group_budget=1).least_skill - 0.01
    spiteful = instance.replace(principal_event_utility=harms_of(instance))
    assert 0.99 * cap < pcal.solve(spiteful, min_skill=floor, gap=1e-4).harm <= cap


def test_many_events_and_a_constant_in_the_utilities():
    instance = random_instance(0, events=3000, budget=0.03)
    cap = pcal.worst_case(instance).worst_harm / 3
    plain = pcal.worst_case(instance, max_harm=cap)
    raised = pcal.worst_case(instance.replace(agent_utility=instance.agent_utility + 1e4), max_harm=cap)
    assert (raised.worst_harm, raised.least_skill) == pytest.approx((plain.worst_harm, plain.least_skill), abs=1e-5)


def test_what_protects():
    assert pcal.worst_case(prosecutor(), max_harm=0.4).protection == "budgets"
    near, far, none = (pcal.worst_case(prosecutor(), max_harm=cap) for cap in (0.35, 0.1, 0))
    assert near.calibrated_harm == far.calibrated_harm == pytest.approx(0.3)
    assert "A tolerance of 0 would need no floor" in worst_case_answer(near)[-1]
    assert "No tolerance alone would do" in worst_case_answer(far)[-1]
    assert none.least_skill == 1


def test_the_instances_cap_is_the_question_and_its_floor_is_the_rule():
    found = pcal.worst_case(prosecutor(max_harm=0.1, min_skill=0.5))
    assert 0.1 < found.worst_harm < 0.4
    assert found.least_skill == pcal.worst_case(prosecutor(), max_harm=0.1).least_skill


class TestMinusInfinity:
    """In the win-win example, the last action is taken at the prediction 1, and gives −∞ if the outcome is 0."""

    @pytest.mark.parametrize(
        "rule", [{"budget": 0.1}, {"budget": 1e-13}, {"min_skill": 0.999}, {"norm": 3}, {"norm": np.inf}]
    )
    def test_any_error_reaches_it(self, rule):
        found = pcal.worst_case(win_win(budget=0.01), max_harm=100, **rule)
        assert (found.worst_payoff, found.lower_bound, found.least_skill) == (-np.inf, -np.inf, 1)

    @pytest.mark.parametrize("rule", [{"budget": 0}, {"min_skill": 1}, {"margin": 1e-6}])
    @pytest.mark.filterwarnings("ignore:action .* the margin drops it")
    def test_these_rules_do_not(self, rule):
        assert np.isfinite(pcal.worst_case(win_win(budget=0.01), **rule).lower_bound)

    def test_only_the_truth_keeps_the_certain_event_from_the_open_end(self):
        """A prediction just under 1 loses the agent 9.9 in that event, at next to no cost in skill."""
        assert pcal.worst_case(win_win(budget=0), min_skill=1).lower_bound == 2.5
        assert pcal.worst_case(win_win(budget=0), max_harm=1).least_skill == 1

    def test_the_largest_error_needs_an_event_near_certainty(self):
        instance = win_win(theta=[0.1, 0.85, 0.9], norm=np.inf)
        assert np.isfinite(pcal.worst_case(instance, budget=0.09).lower_bound)
        assert pcal.worst_case(instance, budget=0.11).worst_payoff == -np.inf

    def test_a_calibrated_group_is_safe(self):
        def found(members):
            return pcal.worst_case(win_win(budget=0.1, groups={"g": members}, group_budget=0))

        assert np.isfinite(found([0, 1]).lower_bound)
        assert found([0]).worst_payoff == -np.inf
        assert np.isfinite(found([0]).groups["g"].worst_payoff)


def test_without_variance_a_floor_asks_for_the_truth():
    found = pcal.worst_case(prosecutor(theta=[0.48, 0.48]), max_harm=0.01, curves=True)
    assert (found.uninformed_payoff, found.worst_payoff, found.least_skill) == pytest.approx((0.52, 0.48, 1))
    assert pcal.worst_case(prosecutor(theta=[0.48, 0.48]), min_skill=0.1).worst_harm == 0


def test_a_margin_can_leave_no_floor_or_no_predictor():
    """The likelier event's theta is inside the margin, so the most skilful predictor is not the truth."""
    instance = prosecutor(theta=[0.49, 1], budget=0.2)
    found = pcal.worst_case(instance, margin=0.1, max_harm=0.001)
    assert found.least_skill < 1
    assert pcal.worst_case(instance, margin=0.1, min_skill=found.least_skill).worst_harm <= 0.001
    found = pcal.worst_case(prosecutor(theta=[0.5, 0.5], budget=0), margin=0.1, max_harm=0.1)
    assert (found.status, found.protection) == ("infeasible", "none")
    assert worst_case_answer(found)[0].startswith("No predictor has")


def test_named_outcomes_have_a_worst_case_but_no_floor():
    named = pcal.Instance(
        prior=[0.7, 0.3], outcome_probability=np.eye(2), agent_utility=np.eye(2), principal_utility=[0, 1], budget=0.05
    )
    found = pcal.worst_case(named, max_harm=0.5, curves=True)
    assert (found.uninformed_payoff, found.worst_payoff) == pytest.approx((0.7, 0.6))
    assert (found.protection, found.curves) == ("budgets", ())
    for asked in ({"min_skill": 0.5}, {"max_harm": 0.1}):
        with pytest.raises(pcal.InputError, match="needs theta"):
            pcal.worst_case(named, **asked)


def test_an_audience_needs_no_principal_and_has_a_least_floor(tmp_path):
    market = pcal.read(DATA / "advertisers.dat")
    path = tmp_path / "market.dat"
    path.write_text(re.sub(r"param principal_utility[^;]*;", "", (DATA / "advertisers.dat").read_text()))
    assert "principal_utility" not in path.read_text()
    found = pcal.worst_case(path, max_harm=0.05)
    assert found.truthful_payoff == pytest.approx(0.24)
    assert found.lower_bound <= found.uninformed_payoff < found.truthful_payoff
    assert pcal.verify(market, found.predictor).agent_payoff == pytest.approx(found.worst_payoff)
    assert pcal.worst_case(market, min_skill=found.least_skill).worst_harm == pytest.approx(0.05, abs=1e-6)


def test_an_agent_given_by_intervals_is_refused():
    with pytest.raises(pcal.InputError, match="needs agent_utility"):
        pcal.worst_case(DATA / "spikes.dat")


def test_the_curves_fall_to_0_and_rise_with_the_budget():
    found = pcal.worst_case(harmful_instance(0), max_harm=0.05, curves=True)
    assert [curve.budget for curve in found.curves] == [0, 0.03, 0.06]
    harms = np.array([curve.harms for curve in found.curves])
    assert np.all(np.diff(harms, axis=1) <= 2e-3) and np.all(np.diff(harms, axis=0) >= -2e-3)
    assert harms[:, -1] == pytest.approx(0, abs=2e-3)
    assert np.interp(found.least_skill, found.curves[1].floors, harms[1]) == pytest.approx(0.05, abs=2e-3)


def test_out_of_time_the_floor_is_still_enough():
    with pytest.warns(pcal.PcalWarning, match="a lower one may be enough"):
        found = pcal.worst_case(harmful_instance(0), max_harm=0.05, time_limit=1e-6)
    assert found.least_skill == 1
    assert found.lower_bound <= pcal.worst_case(harmful_instance(0)).worst_payoff
