import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import DATA, ROOT, SOLVERS, prosecutor, random_instance, win_win
from pyomo.environ import Constraint, Objective, maximize, value

import pyomo_pcal as pcal
from pyomo_pcal.tradeoff import budgets as plan
from pyomo_pcal.tradeoff import rows


@pytest.fixture(scope="module")
def curves():
    return pcal.sweep(win_win())


def assert_matches_solves(instance, sweep, budgets, **keywords):
    for budget in budgets:
        after = np.searchsorted(sweep.budgets, budget, side="right").clip(max=len(sweep.rows) - 1)
        left, right = sweep.rows[after - 1], sweep.rows[after]
        share = (budget - left.budget) / (right.budget - left.budget)
        solution = pcal.solve(instance, budget=budget, favour="agent", **keywords)
        for name in ("payoff", "agent_payoff"):
            ends = getattr(left, name), getattr(right, name)
            expected = ends[int(share)] if share in (0, 1) else (1 - share) * ends[0] + share * ends[1]
            assert getattr(solution, name) == pytest.approx(expected, abs=1e-5, nan_ok=True)


def middles(sweep):
    return sweep.budgets[:-1] + 0.4 * np.diff(sweep.budgets)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_win_win_example(solver):
    sweep = pcal.sweep(win_win(), solver=solver)
    assert sweep.exact and sweep.complete
    assert sweep.principal_breakpoints == pytest.approx([0.025, 0.1, 0.45, 0.7], abs=1e-4)
    assert sweep.agent_breakpoints == pytest.approx([0.025, 0.05, 0.45, 0.7], abs=1e-4)
    assert sweep.agent_peak.budget == pytest.approx(0.05)
    assert sweep.payoffs == pytest.approx([0.75, 2, 2.25, 2.75, 4.25, 5, 5])
    assert sweep.agent_payoffs == pytest.approx([0, -0.25, 2.225, -math.inf, -2, -7, -7], abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_curves_are_linear_between_rows(seed):
    instance = random_instance(seed, 4, 3, independent=seed % 2 == 0)
    if seed >= 3:  # Ties for the principal, and an action at each end that can ruin the agent.
        instance = instance.replace(
            theta=[1, *instance.theta[1:]],
            actions=None,
            agent_utility=[*instance.agent_utility, [-np.inf, 5], [1, -np.inf]],
            principal_event_utility=np.random.default_rng(seed).integers(0, 4, (4, 5)),
        )
    sweep = pcal.sweep(instance)
    assert_matches_solves(instance, sweep, middles(sweep))


def test_the_regulators_answer_comes_from_the_whole_curve(curves):
    assert curves.safe_budget(0.1) == pytest.approx(0.01)
    assert np.array(curves.safe_ranges(0.1)) == pytest.approx(np.array([(0, 0.01), (0.025 + 0.15 / 99, 0.05)]))
    assert curves.safe_budget(0) == 0
    assert curves.safe_budget(0.25) == pytest.approx(0.05)
    assert np.array(curves.safe_ranges(10)) == pytest.approx(np.array([(0, 0.05), (0.449995, math.inf)]))
    with pytest.raises(pcal.InputError, match="at least 0"):
        curves.safe_budget(-1)


def test_a_largest_budget_cuts_the_curves_short():
    sweep = pcal.sweep(win_win(), max_budget=0.04)
    assert sweep.budgets.tolist() == [0, 0.025, 0.04]
    assert sweep.safe_ranges(1) == [(0, 0.04)]


@pytest.mark.parametrize("norm", [2, math.inf])
def test_other_norms_use_a_grid_and_one_model(norm, monkeypatch):
    built, build = [], rows.direct_program
    monkeypatch.setattr(rows, "direct_program", lambda *given: built.append(1) or build(*given))
    instance = random_instance(3, 4, 3, norm=norm)
    sweep = pcal.sweep(instance, points=5, max_budget=0.2)
    assert len(built) == 1
    assert sweep.budgets.tolist() == [0, 0.05, 0.1, 0.15, 0.2] and not sweep.exact
    assert sweep.payoffs == pytest.approx([pcal.solve(instance, budget=b).payoff for b in sweep.budgets], abs=1e-6)


def test_the_default_grid_runs_until_nothing_changes():
    sweep = pcal.sweep(prosecutor(), norm="inf")
    assert sweep.basis.startswith("21 evenly spaced budgets from 0 to 0.2, since only the l1 norm")
    assert sweep.complete and sweep.payoffs[-1] == pytest.approx(1)
    assert sweep.safe_budget(0.1) in sweep.budgets


def test_an_agent_given_by_intervals_is_left_out():
    sweep = pcal.sweep(pcal.read(DATA / "spikes.dat"))
    assert sweep.principal_breakpoints == pytest.approx([0.01, 0.04])
    assert sweep.agent_peak is None and np.isnan(sweep.agent_payoffs).all()
    with pytest.raises(pcal.InputError, match="needs agent_utility"):
        sweep.safe_budget(0.1)


def test_a_margin_can_make_small_budgets_infeasible():
    instance = prosecutor(theta=[0.45, 0.52])
    sweep = pcal.sweep(instance, margin=0.1)
    assert [row.status for row in sweep.rows] == ["infeasible", "optimal", "optimal", "optimal"]
    assert sweep.principal_breakpoints == pytest.approx([0.7 * 0.05 + 0.3 * 0.08, 0.6 - 0.471])
    assert_matches_solves(instance, sweep, middles(sweep), margin=0.1)
    with pytest.raises(pcal.InputError, match="its status is infeasible"):
        sweep.safe_budget(1)


def test_an_action_out_of_reach_at_budget_0_shows_as_a_jump():
    sweep = pcal.sweep(win_win(theta=[1, 1, 1], principal_utility=[0, 0, 3, 2]))
    assert sweep.budgets[:2].tolist() == [0, 1e-9]
    assert sweep.payoffs[:2] == pytest.approx([2, 3])


def test_a_linear_extension_keeps_the_breakpoints():
    floor = ROOT / "models" / "agent_floor.py"
    instance = win_win(extra={"agent_floor": -0.1})
    sweep = pcal.sweep(instance, extend=floor)
    assert sweep.exact and sweep.agent_payoffs.min() >= -0.1 - 1e-7
    assert_matches_solves(instance, sweep, middles(sweep), extend=floor)
    impossible = pcal.sweep(instance.replace(extra={"agent_floor": 100}), extend=floor)
    assert {row.status for row in impossible.rows} == {"infeasible"}


def test_an_extension_that_reads_the_budget_is_rebuilt_for_each(monkeypatch):
    def extend(model):
        model.cap = Constraint(rule=lambda m: m.action_rate["convict"] <= 0.3 + value(m.budget) / 2)

    monkeypatch.setattr(plan, "DEFAULT_POINTS", 3)
    sweep = pcal.sweep(prosecutor(), extend=extend)
    assert "depends on the budget" in sweep.basis
    assert sweep.payoffs == pytest.approx([0.3, 0.55, 0.8])


def test_an_extensions_own_objective_is_reported(monkeypatch):
    def extend(model):
        model.mercy = Objective(rule=lambda m: m.action_rate["acquit"], sense=maximize)

    monkeypatch.setattr(plan, "DEFAULT_POINTS", 2)
    sweep = pcal.sweep(prosecutor(), extend=extend)
    assert "own objective" in sweep.basis
    assert [row.objective for row in sweep.rows] == pytest.approx([1, 1])


def test_an_objective_changed_in_place_gets_a_grid_too(monkeypatch):
    def extend(model):
        @model.BuildAction()
        def swap(m):
            m.objective.set_value(m.agent_payoff)

    monkeypatch.setattr(plan, "DEFAULT_POINTS", 2)
    sweep = pcal.sweep(prosecutor(), extend=extend)
    assert ("own objective" in sweep.basis, sweep.exact) == (True, False)


def test_groups_and_determinism_are_honoured(monkeypatch):
    monkeypatch.setattr(plan, "DEFAULT_POINTS", 3)
    grouped = prosecutor(groups={"wronged": ["innocent"]}, group_budget=0.3)
    sweep = pcal.sweep(grouped)
    assert "groups" in sweep.basis and sweep.payoffs.max() == pytest.approx(0.3 + 0.7 * 0.6)
    assert_matches_solves(grouped, sweep, sweep.budgets)
    whole = pcal.sweep(prosecutor(), deterministic=True)
    assert "deterministic" in whole.basis and whole.payoffs == pytest.approx([0.3, 0.3, 1])


@pytest.mark.parametrize("min_skill", [None, 0.8])
def test_many_events_are_solved_budget_by_budget(monkeypatch, min_skill):
    monkeypatch.setattr(plan, "DEFAULT_POINTS", 3)
    monkeypatch.setattr(rows, "direct_program", None)
    instance = random_instance(0, 2000, 3, min_skill=min_skill)
    sweep = pcal.sweep(instance, max_budget=0.1)
    assert "many events" in sweep.basis
    assert_matches_solves(instance, sweep, sweep.budgets)


def test_one_failed_budget_does_not_lose_the_rest(monkeypatch):
    def flaky(program, solve=rows.solve_program):
        if program.problem.budget == 0.1:
            raise pcal.SolveError("no luck")
        return solve(program)

    monkeypatch.setattr(rows, "solve_program", flaky)
    with pytest.warns(pcal.PcalWarning, match="at budget 0.1: no luck"):
        sweep = pcal.sweep(prosecutor(), budgets=[0.2, 0.1, 0.05])
    assert [row.status for row in sweep.rows] == ["optimal", "error", "optimal"]
    assert sweep.payoffs[::2] == pytest.approx([0.7, 1])


def test_a_failed_search_falls_back_on_a_grid():
    with pytest.warns(pcal.PcalWarning) as caught:
        sweep = pcal.sweep(prosecutor(), time_limit=1e-9)
    assert "could not find the breakpoints" in str(caught[0].message)
    assert not sweep.exact and {row.status for row in sweep.rows} == {"time_limit"}


def test_any_executor_gives_the_same_rows(curves):
    with ThreadPoolExecutor(2) as executor:
        sweep = pcal.sweep(win_win(), executor=executor)
    assert sweep.agent_payoffs == pytest.approx(curves.agent_payoffs, abs=1e-7)
    assert sweep.agent_breakpoints == curves.agent_breakpoints


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"budgets": []}, "empty"),
        ({"budgets": [0.1, -1]}, "at least 0"),
        ({"budgets": [0.1], "points": 3}, "one or the other"),
        ({"points": 1}, "from 2"),
        ({"max_budget": math.inf}, "finite"),
        ({"budget": 0.1}, "did you mean 'budgets'"),
        ({"budgets": [0, 0.1], "deterministic": True, "solver": "ipopt"}, "MILP"),
    ],
)
def test_bad_requests_are_refused(keywords, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.sweep(prosecutor(), **keywords)
