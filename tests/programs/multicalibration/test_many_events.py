import numpy as np
import pytest
from helpers import ROOT, assert_feasible, assert_optimal, random_instance
from pyomo.environ import value

import pyomo_pcal as pcal
from pyomo_pcal.programs.actrec.extensions import Blueprint
from pyomo_pcal.programs.multicalibration import search, start


def in_columns(seed, events, levels=(2, 3), **changes):
    """The groups are the values of a few columns."""
    rng = np.random.default_rng(seed)
    values = [rng.integers(count, size=events) for count in levels]
    groups = {f"{at}={level}": column == level for at, column in enumerate(values) for level in np.unique(column)}
    return random_instance(seed, events, 3, **{"groups": groups, "group_budget": 0.02} | changes)


@pytest.fixture
def sizes(monkeypatch):
    """The number of events in each model that is built."""
    seen, fill = [], Blueprint.fill

    def counting(self, instance, *more, **options):
        seen.append(len(instance.prior))
        return fill(self, instance, *more, **options)

    monkeypatch.setattr(Blueprint, "fill", counting)
    return seen


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_clusters_and_the_direct_model_bound_each_other(norm):
    instance = in_columns(0, 450, norm=norm)
    clustered, direct = (pcal.solve(instance, gap=1e-3, direct=direct) for direct in (False, True))
    assert_optimal(instance, clustered, gap=1e-3)
    assert max(clustered.payoff, direct.payoff) <= min(clustered.upper_bound, direct.upper_bound) + 1e-9


def test_many_events_need_a_small_model_and_few_signals(sizes):
    instance = in_columns(1, 30_000)
    solution = pcal.solve(instance, gap=1e-4)
    assert_optimal(instance, solution, gap=1e-4)
    assert max(sizes) < 3000
    assert len(solution.masses) < 60
    assert pcal.verify(instance, solution).verified


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_time_for_one_lp_gives_far_more_than_the_truth(norm, monkeypatch):
    instance = in_columns(2, 5000, norm=norm)
    truth, best = pcal.solve(instance, time_limit=1e-9), pcal.solve(instance, gap=1e-2)
    monkeypatch.setattr(start, "_AMPLE_TIME", 1e9)
    monkeypatch.setattr(
        search.KnotSearch, "_solve_relaxation", lambda self, *_: setattr(self.best, "stop", "time_limit")
    )
    timed = pcal.solve(instance, time_limit=600)
    assert_feasible(instance, timed)
    assert timed.status == "time_limit"
    assert timed.upper_bound >= best.payoff
    assert len(timed.masses) < 60
    assert timed.payoff - truth.payoff > (best.payoff - truth.payoff) / 2


@pytest.mark.parametrize("norm", [1, np.inf])
def test_no_time_at_all_still_gives_few_signals(norm):
    instance = in_columns(2, 3000, levels=[4] * 6, norm=norm)
    solution = pcal.solve(instance, time_limit=1e-9)
    assert_feasible(instance, solution)
    assert len(solution.masses) <= 1 / 0.02 + 3


@pytest.mark.parametrize("margin", [0, 0.004])
def test_a_thin_first_model_reaches_the_same_optimum(margin, monkeypatch):
    instance = in_columns(7, 60, levels=[2, 2])
    whole = pcal.solve(instance, gap=1e-4, margin=margin)
    monkeypatch.setattr(start, "_MOST_FIRST_ENTRIES", 0)
    thin = pcal.solve(instance, gap=1e-4, margin=margin)
    assert_optimal(instance, thin, gap=1e-4)
    assert thin.payoff == pytest.approx(whole.payoff, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "extra"),
    [
        ("agent_floor", lambda free: {"agent_floor": free.agent_payoff + 0.01}),
        ("rate_cap", lambda free: {"rate_cap": {free.actions[0]: 0.95 * free.masses[0]}}),
        ("equal_rates", lambda free: {}),
    ],
)
def test_an_extension_on_totals_is_solved_on_clusters(name, extra, sizes):
    free = pcal.solve(plain := in_columns(3, 1500, levels=[2], group_budget=1))
    instance, extend = plain.replace(extra=extra(free)), ROOT / "models" / f"{name}.py"
    direct = pcal.solve(instance, extend=extend, direct=True)
    sizes.clear()
    solution = pcal.solve(instance, extend=extend)
    assert_optimal(instance, solution)
    assert solution.payoff == pytest.approx(direct.payoff, abs=2e-7)
    assert solution.payoff < free.payoff - 1e-6
    assert max(sizes) < 1500


def test_totals_that_nothing_can_meet_are_infeasible():
    instance = random_instance(4, 3000, 3, extra={"rate_cap": dict.fromkeys(range(3), 0.3)})
    assert pcal.solve(instance, extend=ROOT / "models" / "rate_cap.py").status == "infeasible"


def test_an_extension_that_names_an_event_is_still_honoured():
    def spare_the_first(model):
        @model.Constraint()
        def spare(m):
            return m.action_mass[0, 2] == m.prior[0]

    instance = random_instance(5, 1500, 3)
    solution = pcal.solve(instance, extend=spare_the_first)
    assert solution.probabilities[0, solution.predictor.actions == 2].sum() == pytest.approx(1, abs=1e-6)


def test_the_agent_is_favoured_on_clusters_as_in_the_direct_model():
    instance = random_instance(6, 1500, 3, independent=True, extra={"rate_cap": dict.fromkeys(range(3), 0.4)})
    clustered, direct = (
        pcal.solve(instance, extend=ROOT / "models" / "rate_cap.py", favour="agent", direct=direct)
        for direct in (False, True)
    )
    assert clustered.agent_payoff == pytest.approx(direct.agent_payoff, abs=1e-5)


def test_too_many_groups_are_refused():
    with pytest.raises(pcal.InputError, match="10,001 groups; the limit is 10,000"):
        random_instance(0, groups={at: [0] for at in range(10_001)}, group_budget=0.1)


def test_ties_are_broken_even_if_the_heuristics_predictor_is_optimal(monkeypatch):
    instance = in_columns(8, 60, levels=[2], principal_event_utility=np.tile([0, 1, 1], (60, 1)), norm=np.inf)
    untimed = pcal.solve(instance, favour="agent")
    monkeypatch.setattr(start, "_AMPLE_TIME", 1e9)
    timed = pcal.solve(instance, favour="agent", time_limit=600)
    assert_optimal(instance, timed, gap=1e-4)
    assert timed.agent_payoff == pytest.approx(untimed.agent_payoff, abs=1e-3)


def test_the_primal_heuristic_shows_an_extension_the_true_norm(monkeypatch):
    def cap_by_norm(model):
        @model.Constraint()
        def cap(m):
            return m.action_rate[1] <= (0.3 if value(m.norm) == 2 else 1)

    monkeypatch.setattr(start, "_AMPLE_TIME", 1e9)
    instance = in_columns(8, 60, levels=[2], principal_event_utility=np.tile([0, 1, 0], (60, 1)), norm=2)
    assert pcal.solve(instance, extend=cap_by_norm, time_limit=600).payoff == pytest.approx(0.3, abs=1e-4)
