"""No certificate, however it is spoilt, gets a poor predictor verified."""

import copy
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, prosecutor, random_instance

import pyomo_pcal as pcal
from pyomo_pcal.dispatch.verify import unpack
from pyomo_pcal.problem.certificate import Certificate
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.problem.untrusted import certified_bound

GROUPS = {"groups": {"a": [0, 1, 2], "b": [3, 4]}, "group_budget": 0.01}
KEYS = ("certificate", "group_certificate", "safeguard_certificate")
SIZES = [0, 5e-324, 1e-300, 1e-9, 1, 1e9, 1e16, 1e17, 1e29, 1e150, 1e199, 1e308, math.inf]
NO_NUMBERS = [None, "much", [], {}, [[1]], True, 10**400]


def on_a_line(**changes):
    return random_instance(7, events=5, actions=3).replace(**changes)


def near_miss(**changes):
    """The threshold 0.1 + 0.2 is just above 0.3, but `solve` takes the two for equal."""
    threshold = {"prediction_low": [0, 0.1 + 0.2], "prediction_high": [0.1 + 0.2, 1]}
    return pcal.Instance(prior=[1], theta=[0.3], budget=0, principal_utility=[0, 1], **threshold, **changes)


def festival(**changes):
    return pcal.read(DATA / "festival.dat").replace(**changes)


KINDS = {
    "line": on_a_line,
    "line at norm 2": lambda: on_a_line(norm=2),
    "line at norm inf": lambda: on_a_line(norm=math.inf),
    "a theta on a threshold": lambda: prosecutor(theta=[0.45, 0.5], norm=math.inf),
    "a theta that misses a threshold by round-off": near_miss,
    "the same with a group": lambda: near_miss(groups={"a": [0]}, group_budget=0),
    "outcomes": festival,
    "outcomes with a cap": lambda: festival(max_harm=0.05, norm=3),
    "groups": lambda: on_a_line(**GROUPS),
    "groups at norm inf": lambda: on_a_line(norm=math.inf, **GROUPS),
    "cap": lambda: on_a_line(max_harm=0.002),
    "floor": lambda: on_a_line(min_skill=0.9),
    "everything": lambda: on_a_line(max_harm=0.002, min_skill=0.9, **GROUPS),
}


def places(holder):
    """Every list or object in a record, with each of its keys."""
    for key in range(len(holder)) if isinstance(holder, list) else holder:
        yield holder, key
        if isinstance(holder[key], list | dict):
            yield from places(holder[key])


def spoilt(record, rng):
    """With one size put in some of the numbers, so that terms can cancel, or with one part that is no number."""
    record = copy.deepcopy(record)
    every = list(places(record))
    if rng.random() < 0.15:
        holder, key = every[rng.integers(len(every))]
        holder[key] = NO_NUMBERS[rng.integers(len(NO_NUMBERS))]
        return record
    size, share, way = SIZES[rng.integers(len(SIZES))], rng.choice([0.1, 0.5, 1]), rng.integers(4)
    moves_knots = rng.random() < 0.2
    for holder, key in every:
        if isinstance(holder[key], int | float) and rng.random() < share and (key != "prediction" or moves_knots):
            old = holder[key]
            new = [size, size * int(rng.choice([-1, 1])), old + size, old * size if old else 0][way]
            holder[key] = new if math.isfinite(new) else str(new)
    return record


@pytest.mark.parametrize("kind", KINDS)
def test_a_spoilt_certificate_never_proves_less_than_the_optimum(kind, tmp_path):
    instance, rng, path = KINDS[kind](), np.random.default_rng(20), tmp_path / "solution.json"
    problem, solution = compiled(instance), pcal.solve(instance)
    pcal.save_solution(solution, path)
    assert pcal.verify(instance, path).proof == "certificate"
    record = json.loads(path.read_text())
    key, bounded = next(key for key in KEYS if key in record), 0
    for _ in range(250):
        path.write_text(json.dumps(record | {key: spoilt(record[key], rng)}))
        try:
            claims = unpack(path, problem)[1]
        except pcal.InputError:
            continue
        # Whatever bound it gives, it would verify a predictor that earned just that.
        bound, _ = certified_bound(problem, claims, 0.0, 1e300)
        assert bound is None or bound >= solution.payoff - 1e-8 * instance.stake
        bounded += bound is not None
    assert bounded > 50


@pytest.mark.parametrize("reach", [1e29, 3.0])
def test_knots_outside_the_unit_interval_are_ignored_with_a_note(reach):
    knots = [
        {"action": action, "prediction": side * reach, "slopes": [side * 1e-9]}
        for action in ("acquit", "convict")
        for side in (-1, 1)
    ]
    silent = pcal.solve(prosecutor(), predictions=[0.3])
    forged = replace(silent, details={"group_certificate": {"prices": [0], "knots": knots}})
    verdict = pcal.verify(prosecutor(), forged)
    assert (verdict.verified, verdict.proof, verdict.upper_bound) == (False, "solve", pytest.approx(0.7))
    assert "group_certificate is ignored" in verdict.notes[0]


def test_a_steep_slope_cannot_make_a_proof_of_a_thresholds_last_digit():
    instance = near_miss()
    best = pcal.solve(instance)
    poor = pcal.Predictor.from_matrix([0.3], [0], [[1]])
    forged = replace(best, predictor=poor, payoff=0.0, certificate=Certificate(np.array([0, 1e20]), 0.0))
    verdict = pcal.verify(instance, forged)
    assert (best.payoff, verdict.verified, verdict.upper_bound) == (1, False, 1)
    assert "round-off could hide a gap" in verdict.notes[0]
    assert not pcal.optimality_test(instance, forged).passed


def test_a_huge_price_of_skill_cannot_rule_out_the_truth():
    instance = prosecutor(min_skill=1, principal_utility=[1, 1])
    ends = {"acquit": (5e-14, 0.5), "convict": (0.5, 1)}
    knots = [{"action": action, "prediction": end, "slopes": [0]} for action in ends for end in ends[action]]
    knots.append({"action": "convict", "prediction": 0.4, "slopes": [0]})
    record = {"prices": [0], "knots": knots, "skill_price": 1e26}
    bound, _ = certified_bound(compiled(instance), {"details": {"safeguard_certificate": record}}, 0.0, 1e300)
    assert bound >= 1


@pytest.mark.parametrize("slopes", [[0, math.nan], [math.inf, 0], [-1e29, 1e29], [1e308, 1e308]])
def test_the_optimality_test_and_the_envelope_do_not_trust_it_either(slopes):
    poor = replace(pcal.solve(prosecutor(), budget=0), budget=0.05, certificate=Certificate(np.array(slopes), 0.0))
    test = pcal.optimality_test(prosecutor(), poor)
    assert (test.passed, test.envelope.slope) == (False, pytest.approx(2))
    assert "certificate is ignored" in pcal.verify(prosecutor(), poor).notes[0]


def test_a_huge_envelope_and_a_misshapen_certificate_are_refused():
    solution = pcal.solve(prosecutor())
    with pytest.raises(pcal.InputError, match="round-off"):
        pcal.optimality_test(prosecutor(), solution, [(0, 1e29), (0.5, 1), (1, 1e29)])
    with pytest.raises(pcal.InputError, match="does not fit"):
        pcal.verify(prosecutor(), replace(solution, certificate=Certificate(np.zeros(1), 0.0)))
