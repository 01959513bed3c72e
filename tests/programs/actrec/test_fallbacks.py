"""Each fallback rescues a solve that is made to fall short, and that stays short without it."""

import warnings
from dataclasses import replace

import pytest
from pyomo.environ import Constraint

import pyomo_pcal as pcal
from pyomo_pcal.programs.actrec import fallbacks
from pyomo_pcal.solvers.base import Outcome
from pyomo_pcal.solvers.highs import HighsSolver
from pyomo_pcal.solvers.ipopt import IpoptSolver
from tests.helpers import prosecutor, random_instance

needs_ipopt = pytest.mark.needs("ipopt")


def fail(*arguments):
    return Outcome("failed", message="no luck")


def keep_only(monkeypatch, *actions):
    kept = [fallback for fallback in fallbacks.FALLBACKS if fallback.act.__name__ in actions]
    assert len(kept) == len(actions)
    monkeypatch.setattr(fallbacks, "FALLBACKS", kept)


def solved(instance, **keywords):
    """None where the solve fails."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pcal.PcalWarning)
        try:
            return pcal.solve(instance, **keywords)
        except pcal.SolveError:
            return None


def assert_rescues(monkeypatch, action, instance, optimum, **keywords):
    keep_only(monkeypatch, action)
    solution = solved(instance, **keywords)
    assert (solution.status, solution.payoff) == ("optimal", pytest.approx(optimum, abs=1e-6))
    keep_only(monkeypatch)
    solution = solved(instance, **keywords)
    assert solution is None or solution.status != "optimal"


@pytest.mark.parametrize("stop", ["failed", "infeasible", "unbounded"])
def test_highs_solves_again_without_presolve(monkeypatch, stop):
    run = HighsSolver._run

    def erring_presolve(self, matrix, settings, *rest):
        return run(self, matrix, settings, *rest) if settings.get("presolve") == "off" else Outcome(stop)

    monkeypatch.setattr(HighsSolver, "_run", erring_presolve)
    keep_only(monkeypatch)
    assert pcal.solve(prosecutor()).payoff == pytest.approx(0.7)
    monkeypatch.setattr(HighsSolver, "distrusts_presolve", lambda *_: False)
    solution = solved(prosecutor())
    assert solution is None or solution.status != "optimal"


@needs_ipopt
@pytest.mark.parametrize(("action", "solver"), [("switch_to_lps", None), ("_search_again_by_simplex", "ipopt")])
def test_lps_take_over_from_ipopt(monkeypatch, action, solver):
    instance = random_instance(0, norm=2)
    optimum = pcal.solve(instance).payoff
    monkeypatch.setattr(IpoptSolver, "_minimise", fail)
    assert_rescues(monkeypatch, action, instance, optimum, solver=solver)


@needs_ipopt
def test_an_ipopt_with_options_is_not_replaced(monkeypatch):
    monkeypatch.setattr(IpoptSolver, "_minimise", fail)
    monkeypatch.setattr(HighsSolver, "_minimise", lambda *_: pytest.fail("HiGHS ran"))
    solution = solved(random_instance(0, norm=2), solver="ipopt", solver_options={"max_iter": 3})
    assert solution is None or solution.status != "optimal"


@needs_ipopt
def test_simplex_proves_what_rough_duals_cannot(monkeypatch):
    def cap(model):
        model.Constraint()(lambda m: m.action_mass["innocent", "convict"] <= 0.2)

    instance = prosecutor(norm=2)
    optimum = pcal.solve(instance, extend=cap).payoff
    minimise = IpoptSolver._minimise
    monkeypatch.setattr(IpoptSolver, "_minimise", lambda *arguments: replace(minimise(*arguments), duals={}))
    assert_rescues(monkeypatch, "_bound_by_simplex", instance, optimum, extend=cap, solver="ipopt")


def test_the_truth_needs_no_solver(monkeypatch):
    monkeypatch.setattr(HighsSolver, "_minimise", fail)
    assert_rescues(monkeypatch, "_offer_the_truth", prosecutor(theta=[0.6, 1]), 1.0)


@needs_ipopt
def test_an_lp_proves_infeasibility_before_ipopt_spends_its_iterations(monkeypatch):
    def impossible(model):
        model.everyone = Constraint(rule=lambda m: m.action_rate["convict"] >= 0.99)

    monkeypatch.setattr(IpoptSolver, "_run", lambda *arguments: pytest.fail("Ipopt was run"))
    assert pcal.solve(prosecutor(norm=4), extend=impossible).status == "infeasible"
