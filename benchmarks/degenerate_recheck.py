"""Recheck a solution of `degenerate.py` in arithmetic of 50 digits, without the package's code."""

import decimal
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np
from degenerate_instances import Case, Keywords

# What the manual promises.
GAP, GAP_WITH_GROUPS, ROUND_OFF = Decimal("1e-7"), Decimal("1e-4"), Decimal(2) ** -48
BUDGET_SLACK, THRESHOLD_SLACK, ROW_SLACK = Decimal("1e-9"), Decimal("1e-12"), Decimal("1e-7")
RUINOUS = Decimal("1e100")  # A harm above this comes from a utility of −∞.
DIGITS = decimal.Context(prec=50, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
exact: Any = np.frompyfunc(Decimal, 1, 1)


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


def error_of(given: Keywords, joint: Any, predictions: Any, members: Any = slice(None)) -> Decimal:
    if not joint[members].sum():
        return Decimal(0)
    joint = joint[members] / joint[members].sum()
    masses, ones = joint.sum(axis=0), exact(given["theta"][members]) @ joint
    sent = masses > 0
    gaps, norm = abs(predictions[sent] - ones[sent] / masses[sent]), Decimal(float(given["norm"]))
    return Decimal(gaps.max() if norm.is_infinite() else (masses[sent] @ gaps**norm) ** (1 / norm))


def harms_of(given: Keywords) -> Any:
    """Events by actions: what the agent loses against the best action."""
    theta = exact(given["theta"])
    by_outcome = exact(np.maximum(given["agent_utility"], -1e300))  # It still wins nowhere, and 0 times it is 0.
    utility = np.outer(1 - theta, by_outcome[:, 0]) + np.outer(theta, by_outcome[:, 1])
    return utility.max(axis=1)[:, None] - utility


def variance_of(given: Keywords, prior: Any) -> Decimal:
    offsets = exact(given["theta"]) - Decimal(given["theta"][given["prior"].argmax()])
    return Decimal(prior @ (offsets - prior @ offsets) ** 2)


def _budget_terms(norm: Decimal, budget: Decimal, slopes: Any, price: Decimal) -> tuple[Decimal, Any]:
    if norm == 1:
        return budget * max(price, *abs(slopes)), 0 * slopes
    if norm.is_infinite() or budget == 0 or not slopes.any():
        return Decimal(0), budget * abs(slopes)
    power = norm / (norm - 1)
    return budget * price / norm, budget * price * (abs(slopes) / price) ** power / power


def bound_of(given: Keywords, prior: Any, slopes: Any, price: Decimal) -> Decimal:
    """What the plain certificate proves, by the manual's formula."""
    intervals, budget, norm = intervals_of(given), Decimal(float(given["budget"])), Decimal(float(given["norm"]))
    (low, high), slopes = np.array(list(intervals.values())).T, slopes[list(intervals)]
    constant, extra = _budget_terms(norm, budget, slopes, price)
    profits = exact(given["principal_event_utility"][:, list(intervals)]) + np.outer(exact(given["theta"]), slopes)
    return Decimal(constant + prior @ (profits + extra - np.minimum(slopes * low, slopes * high)).max(axis=1))


def knot_bound_of(given: Keywords, prior: Any, record: Keywords) -> Decimal:
    """What a certificate for groups or safeguards proves, by the manual's formula."""
    scopes = [range(len(prior)), *given.get("groups", {}).values()]
    is_member = np.array([np.isin(range(len(prior)), list(scope)) for scope in scopes], int).T.astype(object)
    actions = np.array([int(knot["action"]) for knot in record["knots"]])
    points, slopes = (exact(np.array([knot[key] for knot in record["knots"]])) for key in ("prediction", "slopes"))
    limits = zip(
        exact([given["budget"], *given.get("group_budget", ())]), slopes.T, exact(record["prices"]), strict=True
    )
    constants, extras = zip(*(_budget_terms(Decimal(float(given["norm"])), *limit) for limit in limits), strict=True)
    bound, utility, curvature = prior @ is_member @ constants, exact(given["principal_event_utility"]), Decimal(0)
    if "max_harm" in given:
        prices, harms = is_member @ exact(record["harm_prices"]), harms_of(given)
        bound += prior @ prices * Decimal(given["max_harm"])
        utility = utility - prices[:, None] * harms
        utility[harms > RUINOUS] = -RUINOUS
    if "min_skill" in given:
        curvature = Decimal(record["skill_price"])
        bound += curvature * (1 - Decimal(float(given["min_skill"]))) * variance_of(given, prior)

    slope, errors = is_member @ slopes.T, exact(given["theta"])[:, None] - points
    profits = utility[:, actions] + slope * errors + is_member @ np.array(extras) - curvature * errors**2
    best = profits.max(axis=1)
    for left in np.flatnonzero(actions[1:] == actions[:-1]):
        if len(scopes) == 1:  # Between the knots there is then only the truth.
            is_inside = (errors[:, left] >= 0) & (errors[:, left + 1] <= 0)
            best = np.where(is_inside, np.maximum(best, utility[:, actions[left]]), best)
            continue
        width, sides = points[left + 1] - points[left], profits[:, left : left + 2]
        bulge = (slope[:, left + 1] - slope[:, left] + curvature * width) * width
        room = np.maximum(bulge - abs(sides[:, 1] - sides[:, 0]), 0 * bulge)
        best = np.maximum(best, sides.max(axis=1) + room**2 / np.where(room > 0, 4 * bulge, 1))
    return Decimal(bound + prior @ best)


def _excesses(case: Case, joint: Any, predictions: Any, actions: Any) -> Iterator[tuple[str, Decimal, Decimal]]:
    """For each limit: the fault's name, by how much the limit is passed, and by how much the manual lets it be."""
    given, prior = case.given, joint.sum(axis=1)
    groups = list(zip(given.get("groups", {}).values(), given.get("group_budget", ()), strict=True))
    for members, limit in [(slice(None), given["budget"]), *groups]:
        yield "over budget", error_of(given, joint, predictions, members) - Decimal(float(limit)), BUDGET_SLACK
        if "max_harm" in given and prior[members].sum():
            harm = (joint * harms_of(given)[:, actions])[members].sum() / prior[members].sum()
            largest = np.ptp(given["agent_utility"][np.isfinite(given["agent_utility"])]) or 1
            yield "over the cap", harm - Decimal(given["max_harm"]), BUDGET_SLACK * Decimal(float(largest))
    for members, limit in case.error_limits:
        yield "over an extension's limit", error_of(given, joint, predictions, members) - Decimal(limit), ROW_SLACK
    for action, cap in case.rate_caps.items():
        yield "over an extension's cap", joint[:, actions == action].sum() - Decimal(cap), ROW_SLACK
    if "min_skill" in given:
        squared, variance = (
            (joint * (exact(given["theta"])[:, None] - predictions) ** 2).sum(),
            variance_of(given, prior),
        )
        allowed = (1 - Decimal(float(given["min_skill"]))) * variance
        yield "under the floor", squared - allowed, BUDGET_SLACK * variance + 4 * THRESHOLD_SLACK**2


def _proven_bound(given: Keywords, prior: Any, solution: Any) -> Decimal | None:
    """None if the solution has no certificate, as with an extension or determinism."""
    if record := solution.details.get("safeguard_certificate") or solution.details.get("group_certificate"):
        return knot_bound_of(given, prior, record)
    if solution.certificate is None:
        return None
    return bound_of(given, prior, exact(solution.certificate.slopes), Decimal(solution.certificate.budget_price))


def _truthful_payoff(given: Keywords, prior: Any) -> Decimal:
    """With each tie broken against the principal."""
    utility, intervals = exact(given["principal_event_utility"]), intervals_of(given).items()
    earned = [
        min(
            utility[event, a]
            for a, (low, high) in intervals
            if low - THRESHOLD_SLACK <= theta <= high + THRESHOLD_SLACK
        )
        for event, theta in enumerate(exact(given["theta"]))
        if prior[event]
    ]
    return Decimal(prior[prior > 0] @ earned)


def faults_of(case: Case, solution: Any) -> Iterator[tuple[str, Any]]:
    """Each kind of fault with its size. Call it in the context DIGITS."""
    given = case.given
    if not solution.found:
        yield f"no predictor: {solution.status}", 0
        return
    prior, chances, actions = exact(given["prior"]), exact(solution.probabilities), solution.predictor.actions
    if chances.min() < 0 or abs(chances.sum(axis=1) - 1).max() > BUDGET_SLACK:
        yield "not a predictor", 0
    if case.deterministic and np.count_nonzero(chances) > len(prior):
        yield "not deterministic", 0
    prior, predictions, intervals = prior / prior.sum(), exact(solution.predictions), intervals_of(given)
    joint = prior[:, None] * chances / chances.sum(axis=1)[:, None]
    for action, prediction, mass in zip(actions.tolist(), predictions, joint.sum(axis=0), strict=True):
        low, high = intervals.get(action, (1, 0))
        if mass and not low - THRESHOLD_SLACK <= prediction <= high + THRESHOLD_SLACK:
            yield "not obeyed", prediction
    yield from (
        (fault, excess) for fault, excess, slack in _excesses(case, joint, predictions, actions) if excess > slack
    )

    utility = exact(given["principal_event_utility"])
    usable, payoff = utility[:, list(intervals)], (joint * utility[:, actions]).sum()
    stake = prior @ (usable.max(axis=1) - usable.min(axis=1)) or 1
    round_off = ROUND_OFF * (prior @ abs(usable).max(axis=1))
    tolerance, stated = (
        (GAP_WITH_GROUPS if "groups" in given else GAP) * stake + round_off,
        Decimal(solution.upper_bound),
    )
    if abs(Decimal(solution.payoff) - payoff) > round_off:
        yield "payoff misstated", (Decimal(solution.payoff) - payoff) / stake
    proven = _proven_bound(given, prior, solution)
    least = _truthful_payoff(given, prior) if proven is None else proven
    if least > stated + GAP * stake / 10 + 2 * round_off:
        yield "bound misstated", (least - stated) / stake
    gap = (stated if proven is None else proven) - payoff
    if solution.status == "optimal" and gap > tolerance:
        yield "wrongly optimal", gap / stake
    if solution.status != "optimal" and not case.has_limit_of_zero:
        yield solution.status, gap / stake
