"""The claims of the paper's structure theorem and its bounds on the support, checked on a solution."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import quote
from ..problem.numbers import short
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..problem.types import Floats
from .envelope import Envelope
from .optimality import Check, apply_test
from .support import SAME_MEAN, equal_runs

_CALIBRATED = 1e-7  # A prediction this near its true mean is calibrated: CBC prints only eight digits.
CONFIDENCE = {-1: "under-confident", 0: "calibrated", 1: "over-confident"}


@dataclass(frozen=True, eq=False, repr=False)
class Structure:
    """What `structure` found: an optimum in the theorem's form, its envelope Γ, and a check for each claim."""

    solution: Solution
    under_confident_to: float
    """No prediction up to this is above its true mean."""
    over_confident_from: float
    """No prediction from this on is below its true mean. Those strictly between the two are calibrated."""
    envelope: Envelope
    checks: tuple[Check, ...]

    @property
    def slope(self) -> float:
        """α: the slope of Γ's tails, and what one more unit of budget is worth."""
        return self.envelope.slope

    @property
    def failed(self) -> list[str]:
        """The names of the claims that do not hold for this solution."""
        return [check.name for check in self.checks if not check.holds]

    def record(self) -> dict[str, Any]:
        """Everything but the solution, as plain JSON values."""
        return {
            "under_confident_to": self.under_confident_to,
            "over_confident_from": self.over_confident_from,
            "slope": self.slope,
            "envelope": self.envelope.points,
            "checks": [{"name": c.name, "claim": c.claim, "holds": c.holds, "fault": c.fault} for c in self.checks],
        }

    def __repr__(self) -> str:
        verdict = f"fails {', '.join(self.failed)}" if self.failed else "every claim holds"
        return (
            f"<Structure: calibrated between {short(self.under_confident_to)} and {short(self.over_confident_from)}, "
            f"slope {short(self.slope)}, {verdict}>"
        )


def confidence(solution: Solution) -> Floats:
    """Per signal: its key in `CONFIDENCE`. Reports, plots and the structure all go by this."""
    shifts = solution.predictions - solution.true_means
    return np.where(np.abs(shifts) > _CALIBRATED, np.sign(shifts), 0.0)


def outer_intervals(solution: Solution) -> tuple[float, float]:
    """The highest under-confident prediction, or 0, and the lowest over-confident one, or 1."""
    predictions = solution.predictions
    signs = confidence(solution)
    return float(predictions[signs < 0].max(initial=0)), float(predictions[signs > 0].min(initial=1))


def describe(problem: Problem, solution: Solution, envelope: Envelope, tolerance: float) -> Structure:
    low, high = outer_intervals(solution)
    crossed = f"{short(low)} is under-confident, yet {short(high)} is over-confident" if low > high else ""
    faults = [check.fault for check in apply_test(problem, solution.predictor, envelope, tolerance).checks]
    too_flat = _why_not_steepest_at_ends(envelope, low, high, tolerance)
    checks = (
        Check("intervals", "under-confident, calibrated and over-confident predictions come in that order", crossed),
        Check("envelope", "the predictions lie on a convex Gamma that proves them optimal", max(faults, key=bool)),
        Check("tails", "Gamma has the slopes -alpha and alpha on the outer intervals", too_flat),
        *_support_checks(problem, solution),
    )
    return Structure(solution, low, high, envelope, checks)


def _why_not_steepest_at_ends(envelope: Envelope, low: float, high: float, tolerance: float) -> str:
    for inner, end in ((low, 0), (high, 1)):
        if envelope.slope * abs(end - inner) - (envelope(end) - envelope(inner)) > tolerance:
            return f"it is flatter between {short(inner)} and {end}"
    return ""


def _support_checks(problem: Problem, solution: Solution) -> Iterator[Check]:
    count = len(solution.predictions)
    most = np.count_nonzero(problem.prior) + 2
    yield Check("predictions", f"at most n + 2 = {most:,} predictions", f"there are {count:,}" if count > most else "")
    sent = np.bincount(solution.predictor.event)
    busiest = f"event {quote(problem.events[int(sent.argmax())])} has {sent.max()}"
    yield Check("per_event", "at most 4 predictions per event", busiest if sent.max() > 4 else "")
    run = max(equal_runs(solution.true_means, SAME_MEAN), key=len)
    crowded = f"{len(run)} have the true mean {short(solution.true_means[run[0]])}"
    yield Check("per_true_mean", "at most 2 predictions per true mean", crowded if len(run) > 2 else "")
