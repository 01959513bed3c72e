"""What a candidate costs the agent against the raw scores, with what it takes to judge the noise in that."""

from typing import NamedTuple

import numpy as np

from ...problem.types import Floats
from ..measuring.totals import RowTotals, ratio
from ..measuring.uncertainty import mean_slack
from .solving import Candidate, Task


class Harm(NamedTuple):
    """Of a row, as a mean over the predictor's draws."""

    mean: Floats
    """By limit, like the next."""
    mean_square: Floats
    largest: float
    """No row's harm is further from 0, whatever its cell and outcome."""

    def standard_error(self, rows: Floats) -> Floats:
        return np.sqrt(ratio(np.maximum(self.mean_square - self.mean**2, 0), rows))

    def upper_bounds(self, rows: Floats, risk: float) -> Floats:
        """Each is below its true mean with probability at most `risk`, if the rows are independent and new."""
        if self.largest == 0:
            return np.zeros(len(rows))
        squares = self.mean_square / self.largest**2
        slack = [
            mean_slack(square, count, risk) if count else np.inf for square, count in zip(squares, rows, strict=True)
        ]
        return np.minimum(self.mean + self.largest * np.array(slack), self.largest)


def harm_on(task: Task, candidate: Candidate, weight: Floats, ones: Floats, seen: RowTotals) -> Harm:
    """On rows with these sums by cell, whose scores lie in each cell as do those `seen`. The task must have a cap."""
    assert task.agent is not None
    harm = task.agent.harm(candidate.chances, candidate.solution.predictor.actions)
    by_outcome = np.stack([weight - ones, ones], axis=-1)
    extra = task.agent.extra(seen)
    moments = 1.0, harm + extra.mean, (harm + extra.mean) ** 2 + extra.variance
    total, first, second = (task.limits.add_up((by_outcome * moment).sum(axis=(1, 2, 3))) for moment in moments)
    largest = max(np.abs(harm).max(), np.abs(harm + extra.utmost).max())
    return Harm(ratio(first, total), ratio(second, total), float(largest))


def planned_harm(task: Task, candidate: Candidate) -> Harm:
    """If the estimate that it was solved for is right."""
    estimate = candidate.estimate
    return harm_on(task, candidate, estimate.mass, estimate.mass * estimate.theta, estimate.totals)
