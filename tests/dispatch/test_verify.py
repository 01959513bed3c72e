from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, ROOT, prosecutor

import pyomo_pcal as pcal
from pyomo_pcal.problem.certificate import Certificate

TRUTH = pcal.Predictor.from_matrix([0, 1], [0, 1], np.eye(2))


def test_a_solution_is_verified_by_its_certificate_alone():
    verdict = pcal.verify(prosecutor(), pcal.solve(prosecutor()))
    assert (verdict.verified, verdict.proof) == (True, "certificate")


def test_events_and_actions_are_matched_by_name():
    mirrored = prosecutor(
        events=["guilty", "innocent"],
        actions=["convict", "acquit"],
        prior=[0.3, 0.7],
        theta=[1, 0],
        agent_utility=[[0, 1], [1, 0]],
        principal_utility=[1, 0],
    )
    verdict = pcal.verify(mirrored, pcal.solve(prosecutor()))
    assert (verdict.verified, verdict.proof) == (True, "certificate")


def test_a_suboptimal_predictor_is_told_its_distance():
    verdict = pcal.verify(prosecutor(), TRUTH)
    assert (verdict.feasible, verdict.verified, verdict.gap) == (True, False, pytest.approx(0.4))


def test_stated_figures_and_certificates_are_not_trusted():
    poor = pcal.solve(prosecutor(), budget=0)
    forged = replace(poor, budget=0.05, payoff=0.7, upper_bound=0.6, certificate=Certificate(np.array([0.0, 2]), 0.0))
    verdict = pcal.verify(prosecutor(), forged)
    assert verdict.false_claims == ("the stated payoff 0.7 is really 0.6",)
    assert verdict.upper_bound == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("predictions", "actions", "probabilities", "message"),
    [
        ([0.5], [1], [[1], [1]], "the ECE 0.2 is over the budget 0.05"),
        ([0.3], [1], [[1], [1]], "the agent would not take 'convict'"),
        ([1.5], [1], [[1], [1]], "outside [0, 1]"),
        ([0.3], [0], [[1], [0.9]], "'guilty' sum to 0.9"),
        ([0, 1], [0, 1], [[1.1, -0.1], [0, 1]], "the probability -0.1"),
    ],
)
def test_an_infeasible_predictor(predictions, actions, probabilities, message):
    verdict = pcal.verify(prosecutor(), pcal.Predictor.from_matrix(predictions, actions, probabilities))
    assert not verdict.verified
    assert message in verdict.violations[0]


def test_groups_determinism_and_margins_are_honoured():
    grouped = pcal.read(DATA / "lender_groups.dat")
    assert pcal.verify(grouped, pcal.solve(grouped)).verified
    assert "of group 'city'" in pcal.verify(grouped, pcal.solve(grouped.replace(groups=None))).violations[0]
    best = pcal.solve(prosecutor())
    assert "more than one prediction" in pcal.verify(prosecutor(), best, deterministic=True).violations[0]
    assert pcal.verify(prosecutor(), TRUTH, deterministic=True).verified
    assert "with a margin" in pcal.verify(prosecutor(), best, margin=0.01).violations[0]


@pytest.mark.parametrize(("file", "extension"), [("lender_floor", "agent_floor"), ("lender_parity", "equal_rates")])
def test_extensions_are_honoured(file, extension):
    extend = ROOT / "models" / f"{extension}.py"
    instance = pcal.read(DATA / "extended" / f"{file}.dat", extend=extend)
    assert pcal.verify(instance, pcal.solve(instance, extend=extend), extend=extend).verified
    assert not pcal.verify(instance, pcal.solve(instance.replace(extra=None)), extend=extend).feasible


def test_a_rare_jackpot_does_not_excuse_a_false_payoff():
    instance = prosecutor(prior=[1 - 1e-12, 1e-12], principal_event_utility=[[0, 1], [0, 1e9]])
    solution = pcal.solve(instance)
    assert pcal.verify(instance, solution).verified
    assert pcal.verify(instance, replace(solution, payoff=2 * solution.payoff)).false_claims
