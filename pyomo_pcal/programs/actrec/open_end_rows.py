"""Rows that keep a deterministic predictor off the open ends of the intervals, which the model treats as closed.

At budget 0 a prediction is its signal's true mean. So an event whose theta is an open end can send a signal for that
action only together with some other event. A predictor that may randomise gets a tiny share of one afterwards.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..common.base_model import problem_of
from ..common.sums import split_by
from .record import record_of


def open_end_rows(m: Any) -> Iterator[Any]:
    """π_i(s) ≤ Σ_j π_j(s), for each event i on an open end of the action of s, over the events j that are not."""
    problem, signals, probabilities = problem_of(m), record_of(m).signals, record_of(m).probabilities
    if problem.budget > 0:
        return
    occurs = np.flatnonzero(problem.prior[signals.event] > 0)
    for end, is_open in ((0, problem.intervals.open_low), (1, problem.intervals.open_high)):
        for entries in split_by(signals.signal, occurs[is_open[signals.entry_action[occurs]]]).values():
            is_on_end = problem.theta[signals.event[entries]] == end
            company = sum(probabilities[entries[~is_on_end]])
            yield from (alone <= company for alone in probabilities[entries[is_on_end]])
