"""A slice of benchmarks/degenerate.py, and the instances on which it has found a fault."""

import decimal
import runpy
from dataclasses import replace
from types import SimpleNamespace

import pytest
from helpers import ROOT

import pyomo_pcal as pcal

degenerate = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "degenerate.py")))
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


def test_a_budget_that_only_a_dropped_speck_would_use_is_not_spent():
    assert pcal.solve(pcal.Instance(**degenerate.make_keywords(203)), solver="highs").ece < 1e-12


def test_the_recheck_finds_faults():
    given = pcal.read(ROOT / "data" / "prosecutor.dat").keywords()
    given["principal_event_utility"] = pcal.Instance(**given).utility
    solution = pcal.solve(pcal.Instance(**given))

    def kinds(solution, **changes):
        with decimal.localcontext(degenerate.DIGITS):
            return {kind for kind, _ in degenerate.faults_of(given | changes, solution)}

    assert not kinds(solution)
    assert kinds(solution, budget=0.049999) == {"over budget"}
    assert kinds(solution, budget=0.050001) == {"bound misstated", "wrongly optimal"}
    assert kinds(replace(solution, payoff=0.7000001)) == {"payoff misstated"}
    assert kinds(replace(solution, status="approximate")) == {"approximate"}
    assert "not obeyed" in kinds(solution, agent_utility=given["agent_utility"] * [1.01, 1])
