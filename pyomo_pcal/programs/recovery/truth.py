"""The truthful predictor, which needs no solver and keeps every constraint."""

import numpy as np

from ...problem.atoms import Atoms, renumber
from ...problem.chances import means_by
from ...problem.predictor import Predictor, truthful_actions
from ...problem.problem import Problem
from .predictors import merged
from .repair import repaired

_MANY_SIGNALS = 100


def truthful(problem: Problem, *, may_round: bool = False, may_pool: bool = True) -> Predictor | None:
    """The truth, pooled by the action that it brings about unless skill matters; None where a margin forbids it.

    Groups can need a signal for nearly every event. `may_round` pools those that are within every budget of each other.
    """
    live = np.flatnonzero(problem.prior > 0)
    actions = truthful_actions(problem)[live]
    prior = problem.prior[live]
    if np.any(actions < 0):
        return None
    if problem.limits_squared_error or not may_pool:
        return merged(problem, problem.theta[live], actions, live, np.arange(len(live)), np.ones(len(live)))
    if not problem.group_members:
        return repaired(problem, live, actions, prior)

    # Only pooling within an atom keeps every group calibrated.
    atoms = Atoms.of(problem.prior, problem.group_members)
    count = len(problem.actions)
    pools, pool = renumber(atoms.label[live] * count + actions, atoms.count * count)
    _, means = means_by(pool, prior, problem.theta[live], len(pools))
    width = min(budget.limit for budget in problem.error_budgets)
    if may_round and len(pools) > _MANY_SIGNALS and len(pools) * width > 1:
        pools, pool = np.unique((means // width).astype(int)[pool] * count + actions, return_inverse=True)
        _, means = means_by(pool, prior, problem.theta[live], len(pools))
    return merged(problem, means, pools % count, live, pool, np.ones(len(live)))
