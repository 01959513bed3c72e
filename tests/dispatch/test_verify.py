import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, ROOT, prosecutor
from pyomo.environ import Objective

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
    ("changes", "claim"),
    [
        ({"upper_bound": 0.1}, "the stated upper_bound 0.1 is below the predictor's own payoff 0.7"),
        ({"masses": np.array([0.5, 0.5])}, "the stated mass 0.5 of signal 0 is really 0.3, and it is wrong for 1 more"),
        ({"true_means": np.array([0, 0.5])}, "the stated true_mean 0.5 of signal 1 is really 0.4285714286"),
    ],
)
def test_a_false_bound_mass_or_true_mean_is_caught(changes, claim, tmp_path):
    forged = replace(pcal.solve(prosecutor()), **changes)
    for name in ("x.json", "x.npz"):
        pcal.save_solution(forged, tmp_path / name)
    for given in (forged, tmp_path / "x.json", tmp_path / "x.npz"):
        verdict = pcal.verify(prosecutor(), given)
        assert (verdict.verified, verdict.false_claims) == (False, (claim,))


def test_signals_may_state_some_figures_rounded_and_a_signal_that_is_never_sent_any_true_mean(tmp_path):
    signals = [{"prediction": 0}, {"prediction": 0.5, "true_mean": 0.428571}, {"prediction": 1, "true_mean": 0.2}]
    predictor = {"innocent": [[0, "3/7"], [1, "4/7"]], "guilty": [[1, 1]]}
    (tmp_path / "x.json").write_text(json.dumps({"signals": signals, "predictor": predictor, "upper_bound": 5}))
    assert pcal.verify(prosecutor(), tmp_path / "x.json").verified


def test_true_means_are_matched_to_named_outcomes():
    festival = pcal.read(DATA / "festival.dat")
    solution = pcal.solve(festival)
    assert pcal.verify(festival, solution).verified
    (claim,) = pcal.verify(festival, replace(solution, true_means=solution.true_means[:, ::-1])).false_claims
    assert claim.startswith("the stated true_mean (")


def test_a_bound_on_an_own_objective_is_not_held_against_the_payoff():
    def fewest_acquittals(model):
        model.acquittals = Objective(rule=lambda m: m.action_rate["acquit"])

    solution = pcal.solve(prosecutor(), extend=fewest_acquittals)
    assert pcal.verify(prosecutor(), solution, extend=fewest_acquittals).verified
    assert pcal.verify(prosecutor(), solution).verified
    (claim,) = pcal.verify(prosecutor(), replace(solution, upper_bound=-1), extend=fewest_acquittals).false_claims
    assert "below the predictor's own objective -0.3" in claim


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
