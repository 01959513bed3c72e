"""A slice of benchmarks/degenerate.py, and the instances on which it has found a fault."""

import decimal
from dataclasses import replace

import degenerate
import numpy as np
import pytest
from degenerate_instances import Case, make_case, make_keywords
from degenerate_recheck import DIGITS, faults_of
from helpers import ROOT

import pyomo_pcal as pcal

IPOPT = pytest.mark.needs("ipopt")


@pytest.mark.parametrize(("solver", "first"), [("highs", 0), pytest.param("ipopt", 1, marks=IPOPT)])
def test_a_slice_has_no_fault(solver, first):
    assert not {seed: faults for seed in range(first, 120, 2) if (faults := degenerate.trial(seed, solver)[1])}


@pytest.mark.parametrize(
    ("seed", "solver"),
    [
        pytest.param(788, "highs", id="entries that HiGHS would drop"),
        pytest.param(20894, "highs", id="rows that fail when scaled up"),
        pytest.param(1789, "highs", id="a speck with a huge gap under a high norm"),
        pytest.param(2003, "ipopt", id="slopes so steep that they wipe out utilities", marks=IPOPT),
        pytest.param(4831, "ipopt", id="a budget below Ipopt's precision", marks=IPOPT),
        pytest.param(5785, "ipopt", id="a speck that unmixing would push over budget", marks=IPOPT),
        pytest.param(5073, "ipopt", id="Ipopt out of iterations, then least error", marks=IPOPT),
    ],
)
def test_hard_cases(seed, solver):
    status, faults = degenerate.trial(seed, solver)
    assert status.startswith("optimal")
    assert not faults


@pytest.mark.parametrize(("kind", "first"), [("groups", 0), ("safeguards", 0), ("extensions", 10)])
def test_a_slice_of_each_other_kind_has_no_fault(kind, first):
    assert not {seed: faults for seed in range(first, first + 12) if (faults := degenerate.trial(seed, None, kind)[1])}


@pytest.mark.parametrize(
    ("seed", "kind"),
    [
        pytest.param(45, "groups", id="a predictor that beats the bound by using a limit's round-off"),
        pytest.param(58, "safeguards", id="the same with a floor"),
        pytest.param(172, "groups", id="a dual too small to be reported, at a high norm"),
        pytest.param(299, "safeguards", id="a dual too small to be reported, at a tiny budget"),
        pytest.param(86, "safeguards", id="a floor on thetas that are nearly equal"),
        pytest.param(320, "groups", id="a MILP whose optimum presolve cuts off"),
        pytest.param(1509, "groups", id="one whose optimum is cut off without presolve"),
        pytest.param(47, "extensions", id="a straddle whose gain the duals understate"),
    ],
)
def test_hard_cases_of_the_other_kinds(seed, kind):
    assert degenerate.trial(seed, None, kind) == ("optimal", [])


def test_without_a_certificate_a_bound_that_the_predictor_beats_is_dropped():
    case = replace(make_case(45, "groups"), rate_caps={1: 0.99})
    with pytest.warns(pcal.PcalWarning, match="so that bound is not used"):
        solution = pcal.solve(pcal.Instance(**case.given), extend=case.extend)
    with decimal.localcontext(DIGITS):
        assert (solution.status, list(faults_of(case, solution))) == ("approximate", [])


def test_the_recheck_finds_faults_of_the_other_kinds():
    given = pcal.read(ROOT / "data" / "prosecutor.dat").keywords(without=["events", "actions"])
    given |= {"principal_event_utility": np.array([[0.0, 1], [0, 1]]), "groups": {0: [1]}, "group_budget": [0.2]}
    given |= {"max_harm": 0.2, "min_skill": 0.5}
    solution = pcal.solve(pcal.Instance(**given))

    def kinds(case):
        with decimal.localcontext(DIGITS):
            return {kind for kind, _ in faults_of(case, solution)}

    assert not kinds(Case(given))
    assert "over budget" in kinds(Case(given | {"group_budget": [0.01]}))
    assert "over the cap" in kinds(Case(given | {"max_harm": 0.01}))
    assert "under the floor" in kinds(Case(given | {"min_skill": 0.99}))
    assert "wrongly optimal" in kinds(Case(given | {"max_harm": 1, "min_skill": 0, "group_budget": [0.9]}))
    assert kinds(Case(given, rate_caps={1: 0.1}, deterministic=True)) == {
        "over an extension's cap",
        "not deterministic",
    }


def test_a_budget_that_only_a_dropped_speck_would_use_is_not_spent():
    assert pcal.solve(pcal.Instance(**make_keywords(203)), solver="highs").ece < 1e-12


def test_the_recheck_finds_faults():
    given = pcal.read(ROOT / "data" / "prosecutor.dat").keywords()
    given["principal_event_utility"] = pcal.Instance(**given).utility
    solution = pcal.solve(pcal.Instance(**given))

    def kinds(solution, **changes):
        with decimal.localcontext(DIGITS):
            return {kind for kind, _ in faults_of(Case(given | changes), solution)}

    assert not kinds(solution)
    assert kinds(solution, budget=0.049999) == {"over budget"}
    assert kinds(solution, budget=0.050001) == {"bound misstated", "wrongly optimal"}
    assert kinds(replace(solution, payoff=0.7000001)) == {"payoff misstated"}
    assert kinds(replace(solution, status="approximate")) == {"approximate"}
    assert "not obeyed" in kinds(solution, agent_utility=given["agent_utility"] * [1.01, 1])
