"""Solve seeded, made-up instances that are hard on floating point, and recheck each without the package's code.

The exit status is 1 if a solve raises, breaks a constraint, misstates a figure, is called optimal without a
certificate that proves it, or is not called optimal although its budget is above 0.
"""

import argparse
import decimal
import math
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np

import pyomo_pcal as pcal

Keywords = dict[str, Any]

SOLVERS = ("highs", "ipopt")
NORMS = (1, 1, 1.001, 1.1, 1.5, 2, 2, 3, 8, 50, 1000, math.inf, math.inf)
# What the manual promises.
GAP, ROUND_OFF, BUDGET_SLACK, THRESHOLD_SLACK = Decimal("1e-7"), Decimal(2) ** -48, Decimal("1e-9"), Decimal("1e-12")
DIGITS = decimal.Context(prec=50, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
exact: Any = np.frompyfunc(Decimal, 1, 1)


def make_keywords(seed: int) -> Keywords:
    """The arguments of an Instance. One in 25 is large enough to be clustered."""
    rng = np.random.default_rng(seed)
    is_large = rng.random() < 0.04
    events, actions = rng.integers((1000, 5), (1500, 9)) if is_large else rng.integers((1, 2), (13, 7))
    theta = _theta(rng, events)
    return {
        "prior": _prior(rng, events),
        "theta": theta,
        **_agent(rng, theta, actions),
        "principal_event_utility": _utility(rng, events, actions),
        "budget": rng.choice([0, 10 ** rng.uniform(-8, -3), 10 ** rng.uniform(-3, 0)], p=[0.15, 0.25, 0.6]),
        "norm": rng.choice(NORMS),
    }


def _prior(rng: np.random.Generator, events: int) -> Any:
    even, is_rare = rng.dirichlet(np.ones(events)), rng.random(events) < 0.4
    kinds = [even, np.ones(events), 10 ** rng.uniform(-12, 0, events), even * ~is_rare]
    weights = rng.choice([*kinds, np.where(is_rare, 10 ** rng.uniform(-15, -6, events), even)])
    weights[0] += not weights.any()
    return weights / weights.sum()


def _theta(rng: np.random.Generator, events: int) -> Any:
    anywhere, certain = rng.random(events), rng.integers(0, 2, events)
    nearly_certain = np.abs(certain - 10 ** rng.uniform(-12, -3, events))
    close_together = 0.1 + 0.8 * rng.random() + anywhere * 10 ** rng.uniform(-10, -3)
    kinds = np.array([anywhere, certain, nearly_certain, anywhere.round(1), close_together])
    return kinds[rng.choice(rng.choice(len(kinds), 2), events), np.arange(events)]


def _agent(rng: np.random.Generator, theta: Any, actions: int) -> Keywords:
    """Thresholds may coincide, and lie on thetas or just beside them."""
    on_thetas = rng.choice(theta, actions - 1)
    beside = np.clip(on_thetas + rng.choice([-1, 1], actions - 1) * 10 ** rng.uniform(-10, -4, actions - 1), 0, 1)
    kind = rng.choice(3, actions - 1, p=[0.45, 0.4, 0.15])
    cuts = np.sort(np.choose(kind, [rng.random(actions - 1), on_thetas, beside]))
    if rng.random() < 0.75:
        return {"prediction_low": np.append(0, cuts), "prediction_high": np.append(cuts, 1)}
    tenths = np.round(10 * cuts)
    utility = np.cumsum(np.vstack([[0, 0], np.column_stack([-tenths, 10 - tenths])]), axis=0)
    # The last action may be dominated, equal to the first, or ruinous unless the outcome is certain.
    utility[-1] = rng.choice([utility[-1], utility[0] - 1, utility[0], [-np.inf, 100], [100, -np.inf]])
    return {"agent_utility": utility}


def _utility(rng: np.random.Generator, events: int, actions: int) -> Any:
    shape = (events if rng.random() < 0.7 else 1, actions)
    ties = rng.integers(0, 3, shape)
    heavy_tails = [rng.standard_cauchy(shape), rng.lognormal(0, 5, shape) * rng.choice([-1, 1], shape)]
    utility = rng.choice([rng.random(shape), ties, ties + 1e-6 * rng.random(shape), *heavy_tails])
    offsets = rng.normal(size=(rng.choice([1, events]), 1)) * 10 ** rng.uniform(3, 9) * (rng.random() < 0.3)
    return np.broadcast_to(utility + offsets, (events, actions)) * 10.0 ** rng.choice([0, 0, 0, -9, 9])


def intervals_of(given: Keywords) -> dict[int, tuple[Decimal, Decimal]]:
    """The closure of the predictions at which each action is taken, for the actions that some predictor can reach."""
    if "agent_utility" not in given:
        return dict(enumerate(zip(exact(given["prediction_low"]), exact(given["prediction_high"]), strict=True)))
    utility, found = given["agent_utility"], {}
    finite = exact(utility[np.isfinite(utility).all(axis=1)])
    for action, line in enumerate(finite):
        leads = [(at_0, at_0 - at_1) for at_0, at_1 in line - finite]  # The lead over a rival is at_0 − fall·p.
        low = max([Decimal(0), *(at_0 / fall for at_0, fall in leads if fall < 0)])
        high = min([Decimal(1), *(at_0 / fall for at_0, fall in leads if fall > 0)])
        if low <= high and all(at_0 >= 0 for at_0, fall in leads if fall == 0):
            found[action] = Decimal(float(low)), Decimal(float(high))
    if len(finite) < len(utility):  # The last action takes one end from the others.
        end = Decimal(int(utility[-1].argmax()))
        is_stuck = given["budget"] == 0 and np.all(given["theta"][given["prior"] > 0] == float(end))
        found = {a: ends for a, ends in found.items() if ends != (end, end) and not (is_stuck and end in ends)}
        found[len(finite)] = end, end
    return found


def error_of(given: Keywords, joint: Any, predictions: Any) -> Decimal:
    masses, ones = joint.sum(axis=0), exact(given["theta"]) @ joint
    sent = masses > 0
    gaps, norm = abs(predictions[sent] - ones[sent] / masses[sent]), Decimal(float(given["norm"]))
    return Decimal(gaps.max() if norm.is_infinite() else (masses[sent] @ gaps**norm) ** (1 / norm))


def bound_of(given: Keywords, prior: Any, slopes: Any, price: Decimal) -> Decimal:
    """What the certificate proves, by the manual's formula."""
    intervals, budget, norm = intervals_of(given), Decimal(float(given["budget"])), Decimal(float(given["norm"]))
    (low, high), slopes = np.array(list(intervals.values())).T, slopes[list(intervals)]
    if norm == 1:
        constant, extra = budget * max(price, *abs(slopes)), 0 * slopes
    elif norm.is_infinite() or budget == 0 or not slopes.any():
        constant, extra = Decimal(0), budget * abs(slopes)
    else:
        power = norm / (norm - 1)
        constant, extra = budget * price / norm, budget * price * (abs(slopes) / price) ** power / power
    profits = exact(given["principal_event_utility"][:, list(intervals)]) + np.outer(exact(given["theta"]), slopes)
    return Decimal(constant + prior @ (profits + extra - np.minimum(slopes * low, slopes * high)).max(axis=1))


def faults_of(given: Keywords, solution: Any) -> Iterator[tuple[str, Any]]:
    """Each kind of fault with its size, in arithmetic of 50 digits."""
    prior, chances, actions = exact(given["prior"]), exact(solution.probabilities), solution.predictor.actions
    if chances.min() < 0 or abs(chances.sum(axis=1) - 1).max() > BUDGET_SLACK:
        yield "not a predictor", 0
    prior, predictions, intervals = prior / prior.sum(), exact(solution.predictions), intervals_of(given)
    joint = prior[:, None] * chances / chances.sum(axis=1)[:, None]
    for action, prediction in zip(actions.tolist(), predictions, strict=True):
        low, high = intervals.get(action, (1, 0))
        if not low - THRESHOLD_SLACK <= prediction <= high + THRESHOLD_SLACK:
            yield "not obeyed", prediction
    if (excess := error_of(given, joint, predictions) - Decimal(float(given["budget"]))) > BUDGET_SLACK:
        yield "over budget", excess

    utility = exact(given["principal_event_utility"])
    usable, payoff = utility[:, list(intervals)], (joint * utility[:, actions]).sum()
    stake = prior @ (usable.max(axis=1) - usable.min(axis=1)) or 1
    round_off = ROUND_OFF * (prior @ abs(usable).max(axis=1))
    tolerance = GAP * stake + round_off
    if abs(Decimal(solution.payoff) - payoff) > round_off:
        yield "payoff misstated", (Decimal(solution.payoff) - payoff) / stake
    bound = bound_of(given, prior, exact(solution.certificate.slopes), Decimal(solution.certificate.budget_price))
    if bound > Decimal(solution.upper_bound) + tolerance / 10 + round_off:
        yield "bound misstated", (bound - Decimal(solution.upper_bound)) / stake
    if solution.status == "optimal" and bound - payoff > tolerance:
        yield "wrongly optimal", (bound - payoff) / stake
    if solution.status != "optimal" and given["budget"] > 0:
        yield solution.status, (bound - payoff) / stake


def trial(seed: int, solver: str) -> tuple[str, list[str]]:
    """How the solve ended, and its faults."""
    given = make_keywords(seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", "the gap is still")
            solution = pcal.solve(pcal.Instance(**given), solver=solver)
    except Exception as error:
        return "exception", [f"exception: {error!r}"]
    ending = solution.status + (f", finished by {solution.solver}" if solution.solver != solver else "")
    with decimal.localcontext(DIGITS):
        return ending, [f"{kind}: {size:.3g}" for kind, size in faults_of(given, solution)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--count", type=int, default=10_000, help="how many instances (default: 10,000)")
    parser.add_argument("--solver", action="append", help="may be repeated; they take turns (default: highs, ipopt)")
    arguments = parser.parse_args()
    solvers, counts, faulty = arguments.solver or SOLVERS, Counter[tuple[str, bool, str]](), 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        solver, given = solvers[seed % len(solvers)], make_keywords(seed)
        status, faults = trial(seed, solver)
        counts[solver, given["budget"] > 0, status] += 1
        faulty += bool(faults)
        for fault in faults:
            print(f"seed {seed}, {solver}, norm {given['norm']:g}, budget {given['budget']:.3g}: {fault}", flush=True)
        if (done := counts.total()) % 500 == 0:
            print(f"{done:,} solved, {faulty} with a fault", file=sys.stderr)
    print("\n| Solver | Budget | Status | Instances |\n|---|---|---|---|")
    for (solver, has_budget, status), count in sorted(counts.items()):
        print(f"| {solver} | {'above 0' if has_budget else 0} | {status} | {count:,} |")
    print(f"\n{faulty} of {arguments.count:,} instances have a fault; {time.process_time():.0f} s of CPU time.")
    sys.exit(faulty > 0)


if __name__ == "__main__":
    main()
