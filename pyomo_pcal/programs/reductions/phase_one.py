"""Phase I: look for a feasible predictor, where a margin forbids the truth, by solving a problem that has one.

One more action, the last, takes any prediction, and only it costs anything. So the optimum is 0 just if the original
problem is feasible.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...problem.problem import Problem
from ...problem.types import Indices, Mask


@dataclass(frozen=True, eq=False)
class PhaseOne:
    problem: Problem

    @classmethod
    def apply(cls, problem: Problem) -> "PhaseOne":
        count = len(problem.actions)
        by_outcome = problem.agent_outcome_utility
        needs_harm = bool(problem.cost_limits) and by_outcome is not None
        relaxed = replace(
            problem,
            actions=tuple(range(count + 1)),
            space=problem.space.with_free_action(),
            agent_outcome_utility=None if by_outcome is None else np.vstack([by_outcome, by_outcome.max(axis=0)]),
            pooled_least_regret=problem.least_regret if needs_harm else None,  # The free action is no best response.
            audience=problem.audience and problem.audience.with_harmless_action(),
            margin=0.0,
        )
        cost = np.append(np.zeros(count), -1)
        return cls(relaxed.with_utility(np.broadcast_to(cost, (len(problem.prior), count + 1))))

    def invert(self, action: Indices) -> Mask:
        """Which parts of an answer, with these actions, carry over. The original actions keep their numbers."""
        return action < len(self.problem.actions) - 1
