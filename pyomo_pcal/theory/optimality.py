"""The paper's optimality test for the ℓ1 norm, with its condition (ii-b) corrected.

For a convex Γ ≥ U whose steepest slope is α, no feasible predictor earns more than α·ε + Σ λ_i·Γ(θ_i). What a
predictor falls short of that is the sum of four terms, none of them negative: one for each condition.
"""

from dataclasses import dataclass

import numpy as np

from ..errors import quote
from ..problem.measures import Measures, measure, violations
from ..problem.numbers import short
from ..problem.predictor import Predictor
from ..problem.problem import Problem
from .envelope import Envelope, action_values

_CLAIMS = {
    "i": "the budget is used up, or the slope alpha is 0",
    "ii-a": "every prediction is where Gamma touches U",
    "ii-b": "every miscalibrated prediction is shifted up a tail of Gamma",
    "iii": "events are pooled only where Gamma is linear",
}


@dataclass(frozen=True)
class Check:
    """A claim about a predictor, under a short name, and whether it `holds`."""

    name: str
    claim: str
    fault: str = ""
    """Where and by how much the claim fails; empty if it holds."""

    @property
    def holds(self) -> bool:
        return not self.fault


@dataclass(frozen=True, eq=False, repr=False)
class OptimalityTest:
    """What `optimality_test` found: a check for each condition, against the envelope Γ. It `passed` if all hold."""

    checks: tuple[Check, ...]
    envelope: Envelope

    @property
    def failed(self) -> list[str]:
        """The names of the conditions that fail."""
        return [check.name for check in self.checks if not check.holds]

    @property
    def passed(self) -> bool:
        return not self.failed

    def __repr__(self) -> str:
        return f"<OptimalityTest: {'passed' if self.passed else 'fails ' + ', '.join(self.failed)}>"


def apply_test(problem: Problem, predictor: Predictor, envelope: Envelope, tolerance: float) -> OptimalityTest:
    """Hold a well-formed predictor against Γ. The conditions together may cost `tolerance` in payoff."""
    measures = measure(problem, predictor)
    convex = envelope.convex_hull()
    broken = next(iter(violations(problem, predictor, measures)), "")
    checks = [
        Check("feasible", "the agent obeys, and the ECE is within budget", broken),
        Check("convex", "Gamma is convex", _bulge(envelope, convex, tolerance)),
        Check("above", "Gamma is nowhere below U", _dip(problem, envelope, tolerance)),
    ]
    losses = _losses(problem, predictor, measures, convex)
    is_short = sum(max(loss, 0) for loss, _ in losses.values()) > tolerance
    for name, (loss, place) in losses.items():
        fails = is_short and loss > tolerance / len(losses)
        checks.append(Check(name, _CLAIMS[name], f"{place}; it accounts for a gap of {loss:.6g}" if fails else ""))
    return OptimalityTest(tuple(checks), envelope)


def _bulge(envelope: Envelope, convex: Envelope, tolerance: float) -> str:
    excess = envelope.values - convex(envelope.knots)
    at = excess.argmax()
    return f"at {short(envelope.knots[at])} it is {excess[at]:.6g} above a chord" if excess[at] > tolerance else ""


def _dip(problem: Problem, envelope: Envelope, tolerance: float) -> str:
    usable = problem.intervals.usable
    intervals = problem.intervals
    lowest = np.clip(envelope.knots[envelope.values.argmin()], intervals.low[usable], intervals.high[usable])
    values = action_values(problem)[usable]
    heights = envelope(lowest)
    at = (values - heights).argmax()
    if values[at] - heights[at] <= tolerance:
        return ""
    action = quote(problem.actions[usable[at]])
    return f"at {short(lowest[at])} it is {short(heights[at])}, but {action} is worth {short(values[at])}"


def _losses(
    problem: Problem, predictor: Predictor, measures: Measures, envelope: Envelope
) -> dict[str, tuple[float, str]]:
    """Each condition's part of the gap, and the place that adds most to it."""
    slope = envelope.slope
    masses = measures.masses
    predictions = predictor.predictions
    means = measures.true_means
    values = action_values(problem)[predictor.actions]
    heights = envelope(predictions)
    at_means = envelope(means)
    rises = heights - at_means
    full_rises = slope * np.abs(predictions - means)
    joint = problem.prior[predictor.event] * predictor.probability
    at_thetas = np.bincount(predictor.signal, joint * envelope(problem.theta[predictor.event]), len(masses))

    # Each signal's loss under conditions (ii-a), (ii-b) and (iii), and the signal that loses most under each.
    missed = masses * (heights - values)
    wasted = masses * (full_rises - rises)
    pooled = at_thetas - masses * at_means
    most_missed = missed.argmax()
    most_wasted = wasted.argmax()
    most_pooled = pooled.argmax()
    return {
        "i": (
            slope * (problem.budget - measures.ece),
            f"the ECE is {short(measures.ece)} of {short(problem.budget)}, and alpha is {short(slope)}",
        ),
        "ii-a": (
            float(missed.sum()),
            f"the prediction {short(predictions[most_missed])} earns {short(values[most_missed])} "
            f"where Gamma is {short(heights[most_missed])}",
        ),
        "ii-b": (
            float(wasted.sum()),
            f"from the true mean {short(means[most_wasted])} to the prediction {short(predictions[most_wasted])}, "
            f"Gamma changes by {short(rises[most_wasted])}, not {short(full_rises[most_wasted])}",
        ),
        "iii": (float(pooled.sum()), f"the prediction {short(predictions[most_pooled])} pools events across a kink"),
    }
