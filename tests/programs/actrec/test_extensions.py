import sys
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import DATA, ROOT, SOLVERS, assert_feasible, assert_optimal, ece_of, prosecutor, random_instance, win_win

import pyomo_pcal as pcal

FLOOR, CAP, EQUAL = (ROOT / "models" / f"{name}.py" for name in ("agent_floor", "rate_cap", "equal_rates"))


def raise_the_budget(model):
    model.loosen = pyo.BuildAction(rule=lambda m: m.budget.set_value(0.5))


def constraint(rule):
    return lambda model: model.add_component("mine", pyo.Constraint(rule=rule))


def objective(rule, sense=pyo.maximize):
    return lambda model: model.add_component("mine", pyo.Objective(rule=rule, sense=sense))


def logical(model):
    model.truth = pyo.BooleanVar()
    model.never = pyo.LogicalConstraint(rule=lambda m: pyo.land(m.truth, pyo.lnot(m.truth)))


def rates(instance, solution, members=slice(None)):
    by_signal = instance.prior[members] @ solution.probabilities[members] / instance.prior[members].sum()
    return np.bincount(solution.predictor.actions, by_signal, len(instance.actions))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("norm", [1, 2, np.inf])
class TestShippedExamples:
    def test_floor(self, solver, norm):
        """Each innocent conviction moves one unit from the judge to the prosecutor, so their payoffs sum to 1.3."""
        instance = prosecutor(norm=norm, extra={"agent_floor": 0.68})
        solution = pcal.solve(instance, extend=FLOOR, solver=solver)
        assert_optimal(instance, solution)
        assert (solution.payoff, solution.agent_payoff) == pytest.approx((0.62, 0.68), abs=1e-7)
        assert solution.certificate is None

    def test_cap(self, solver, norm):
        instance = pcal.read(DATA / "extended" / "clinic_capacity.dat", extend=CAP).replace(norm=norm)
        solution = pcal.solve(instance, extend=CAP, solver=solver)
        assert_optimal(instance, solution)
        assert rates(instance, solution)[1] == pytest.approx(0.1, abs=1e-7)

    def test_equal_rates(self, solver, norm):
        instance = pcal.read(DATA / "extended" / "lender_parity.dat", extend=EQUAL).replace(norm=norm)
        solution = pcal.solve(instance, extend=EQUAL, solver=solver)
        assert_optimal(instance, solution)
        city, rural = (rates(instance, solution, group.members) for group in instance.groups)
        assert city == pytest.approx(rural, abs=2e-7)

    def test_infeasible(self, solver, norm):
        solution = pcal.solve(prosecutor(norm=norm, extra={"agent_floor": 1.1}), extend=FLOOR, solver=solver)
        assert (solution.status, solution.found) == ("infeasible", False)


def test_extensions_compose_with_each_other_and_with_groups():
    instance = pcal.read(DATA / "lender_groups.dat").replace(extra={"agent_floor": 60, "rate_cap": {"full_loan": 0.4}})
    solution = pcal.solve(instance, extend=[FLOOR, CAP])
    assert_optimal(instance, solution, gap=1e-4)
    assert solution.agent_payoff >= 60 - 1e-7
    assert rates(instance, solution)[2] <= 0.4 + 1e-7
    assert pcal.verify(instance, solution, extend=[FLOOR, CAP]).verified


def test_an_extension_composes_with_determinism():
    instance = prosecutor(budget=0.3, extra={"rate_cap": {"convict": 0.9}})
    assert pcal.solve(instance, extend=CAP, deterministic=True).payoff == pytest.approx(0.3)


@pytest.mark.parametrize(
    "against",
    [
        objective(lambda m: m.agent_payoff, pyo.minimize),
        objective(lambda m: m.payoff - 2 * m.agent_payoff),
        constraint(lambda m: m.agent_payoff <= 1),
    ],
)
def test_working_against_the_agent_warns_that_minus_infinity_is_left_out(against):
    with pytest.warns(pcal.PcalWarning, match="'mine' gains from a lower agent_payoff"):
        assert np.isfinite(pcal.solve(win_win(budget=0.1), extend=against).agent_payoff)
    with warnings.catch_warnings():
        warnings.simplefilter("error", pcal.PcalWarning)
        pcal.solve(prosecutor(), extend=against)
        pcal.solve(win_win(budget=0.1), extend=objective(lambda m: -m.agent_payoff, pyo.minimize))


def test_a_floor_keeps_the_agent_from_minus_infinity():
    solution = pcal.solve(win_win(budget=0.08, extra={"agent_floor": -100}), extend=FLOOR)
    assert solution.agent_payoff > -100
    assert solution.payoff < 2.55 - 1e-3


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_an_error_among_any_events_equals_a_group(norm):
    instance = random_instance(3, norm=norm, budget=1)
    solution = pcal.solve(instance, extend=constraint(lambda m: m.error([0, 1, 2]) <= 0.01))
    grouped = pcal.solve(instance.replace(groups={"g": [0, 1, 2]}, group_budget=0.01))
    assert ece_of(instance, solution, [0, 1, 2]) <= 0.01 + 1e-9
    assert solution.payoff == pytest.approx(grouped.payoff, abs=2e-7)


@pytest.mark.parametrize(
    ("extension", "value", "payoff"),
    [
        (objective(lambda m: m.agent_payoff), 1, 0.3),
        (objective(lambda m: m.action_rate["convict"], pyo.minimize), 0, 0),
        (objective(lambda m: m.payoff - 3 * m.error()), 0.6, 0.6),
        (
            lambda model: setattr(model, "swap", pyo.BuildAction(rule=lambda m: m.objective.set_value(m.agent_payoff))),
            1,
            0.3,
        ),
    ],
)
def test_another_objective(extension, value, payoff):
    solution = pcal.solve(prosecutor(), extend=extension)
    assert_optimal(prosecutor(), solution)
    assert (solution.objective, solution.upper_bound, solution.payoff) == pytest.approx((value, value, payoff))


def test_a_fixed_probability_survives():
    def extend(model):
        model.pin = pyo.BuildAction(rule=lambda m: m.probability["innocent", "convict"].fix(0.25))

    solution = pcal.solve(prosecutor(), extend=extend)
    assert solution.probabilities[0].tolist() == [0.75, 0.25]
    assert "does not allow" in pcal.verify(prosecutor(), pcal.solve(prosecutor()), extend=extend).violations[0]


def test_a_predictor_that_beats_the_bound_is_not_verified(capsys):
    def light_signals(model):
        print("noise")
        model.light = pyo.Constraint(model.SIGNALS, rule=lambda m, s: sum(m.joint[e, s] for e in m.EVENTS) <= 0.6)

    twice = pcal.Predictor.from_matrix([0, 0.5, 0.5], [0, 1, 1], [[0.5, 0.25, 0.25], [0, 0.5, 0.5]])
    verdict = pcal.verify(prosecutor(), twice, extend=light_signals)
    assert (verdict.feasible, verdict.verified, verdict.upper_bound) == (True, False, np.inf)
    assert capsys.readouterr().out == ""


def test_a_large_instance_is_not_clustered_past_an_extension():
    instance = random_instance(0, events=2500, actions=2, extra={"rate_cap": {1: 0.1}})
    assert rates(instance, pcal.solve(instance, extend=CAP))[1] <= 0.1 + 1e-7


@pytest.mark.needs("ipopt")
class TestNonlinear:
    def test_a_convex_quadratic_is_proven(self):
        solution = pcal.solve(prosecutor(), extend=constraint(lambda m: m.action_rate["convict"] ** 2 <= 0.25))
        assert_optimal(prosecutor(), solution)
        assert solution.payoff == pytest.approx(0.5)

    def test_local_infeasibility_is_not_reported_as_infeasible(self):
        two_pieces = constraint(lambda m: m.action_rate["convict"] * m.action_rate["acquit"] <= 0.16)
        with pytest.raises(pcal.SolveError, match="locally infeasible"):
            pcal.solve(prosecutor(), extend=two_pieces)

    def test_other_shapes_are_proven_only_on_the_users_word(self):
        curved = constraint(lambda m: pyo.exp(m.action_rate["convict"]) <= np.exp(0.5))
        with pytest.warns(pcal.PcalWarning, match="not known to be convex"):
            unproven = pcal.solve(prosecutor(), extend=curved)
        assert_feasible(prosecutor(), unproven)
        assert (unproven.status, unproven.payoff) == ("approximate", pytest.approx(0.5))
        assert 0.7 <= unproven.upper_bound <= 1
        assert_optimal(prosecutor(), pcal.solve(prosecutor(), extend=[curved, lambda m: setattr(m, "is_convex", True)]))


@pytest.mark.parametrize(
    ("instance", "keywords", "message"),
    [
        (prosecutor(), {"extend": FLOOR}, "needs param 'agent_floor'"),
        (prosecutor(extra={"agent_flor": 1}), {"extend": FLOOR}, "did you mean 'agent_floor'"),
        (prosecutor(extra={"agent_floor": 1}), {}, "pass the extension"),
        (prosecutor(extra={"rate_cap": {"convict": 2}}), {"extend": CAP}, "rate_cap"),
        (
            prosecutor(prediction_low=[0, 0.5], prediction_high=[0.5, 1], extra={"agent_floor": 1}),
            {"extend": FLOOR},
            "by intervals",
        ),
        (prosecutor(), {"extend": EQUAL}, r"equal_rates.py:\d+: ValueError: equal rates need"),
        (prosecutor(), {"extend": logical}, "has a (LogicalConstraint|BooleanVar)"),
        (prosecutor(), {"extend": constraint(lambda m: m.error() >= 0.04)}, "larger error"),
        (prosecutor(), {"extend": objective(lambda m: m.error())}, "larger error"),
        (prosecutor(), {"extend": lambda model: model.clone()}, "not return another"),
        (prosecutor(), {"extend": lambda model: sys.exit()}, "SystemExit"),
        (prosecutor(), {"extend": lambda model: list(model.EVENTS)}, "inside a rule"),
        (prosecutor(), {"extend": lambda model: setattr(model, "MINE", pyo.Set())}, "needs set 'MINE'"),
        (
            random_instance(0, groups={"g": [0, 1]}, group_budget=0.5),
            {"extend": constraint(lambda m: m.joint[0, 1] <= 0.1)},
            "use m.action_mass",
        ),
        (prosecutor(), {"extend": "nowhere.py"}, "no such file"),
        (prosecutor(), {"extend": lambda m: setattr(m, "payoff", pyo.Var())}, "already has 'payoff'"),
        (prosecutor(), {"extend": lambda m: m.add_component("joint", pyo.Param())}, "already has 'joint'"),
        (prosecutor(), {"extend": raise_the_budget}, "cannot raise the budget"),
        (prosecutor(norm=2), {"extend": constraint(lambda m: 2 * m.error() <= 1)}, "error <= number"),
        (prosecutor(), {"extend": constraint(lambda m: m.payoff**2 <= 1), "solver": "highs"}, "nonlinear"),
        (prosecutor(), {"extend": CAP, "method": "fptas"}, "cannot honour extensions"),
    ],
)
def test_refusals(instance, keywords, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.solve(instance, **keywords)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1", "defines no function"),
        ("def extend(m:", "mine.py:1: SyntaxError"),
        ("def extend(m):\n  m.nope", "mine.py:2: Attr"),
    ],
)
def test_a_faulty_file_is_named_with_its_line(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(pcal.InputError, match=message):
        pcal.solve(prosecutor(), extend=tmp_path / "mine.py")


def test_a_solutions_repr_puts_the_bound_beside_the_objective_that_it_bounds():
    def fewest_acquittals(model):
        model.acquittals = pyo.Objective(rule=lambda m: m.action_rate["acquit"])

    shown = repr(pcal.solve(prosecutor(), extend=fewest_acquittals))
    assert "objective as maximised -0.3, upper bound -0.3, payoff 0.7," in shown


@pytest.mark.parametrize(("name", "number"), [("budget", 0.5), ("norm", 2)])
def test_a_setting_that_an_extension_assigns_is_ignored_with_a_warning(name, number):
    with pytest.warns(pcal.PcalWarning, match=f"the {name} that an extension sets is ignored"):
        solution = pcal.solve(prosecutor(), extend=lambda m: setattr(m, name, number))
    assert solution.payoff == pytest.approx(pcal.solve(prosecutor()).payoff)
