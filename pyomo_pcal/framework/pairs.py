"""Bi-event plans: each entry pools two events, so the shift may depend on the event."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, quote
from ..problem.instance import Instance
from ..problem.predictor import Predictor
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..problem.types import Floats
from ..programs.twostep.columns import Columns
from ..programs.twostep.coupling import pool_in_pairs
from .plans import Plan
from .predictors import SLACK, binary_problem, checked_predictor, from_entries, joint_masses, positions


class BiEventPlan(Plan):
    """A `Plan` whose entry k draws its mass from the events numbered `first[k]` and `second[k]`.

    They contribute in the ratio that gives the entry its true mean. If their thetas are equal, it is all `first`.
    """

    def __init__(
        self,
        *,
        first: ArrayLike,
        second: ArrayLike,
        true_means: ArrayLike,
        predictions: ArrayLike,
        masses: ArrayLike,
        actions: ArrayLike | None = None,
    ) -> None:
        super().__init__(true_means=true_means, predictions=predictions, masses=masses, actions=actions)
        self.first = positions("first", first, len(self.masses))
        self.second = positions("second", second, len(self.masses))


def split_in_pairs(instance: Instance, predictor: Predictor | Solution) -> BiEventPlan:
    """Return a bi-event plan that generates this very predictor, with no more error than its ECE."""
    problem = binary_problem(instance)
    given = checked_predictor(problem, predictor)
    joint = joint_masses(problem, given)
    live = np.flatnonzero(joint > 0)
    live = live[np.argsort(given.signal[live], kind="stable")]
    # Each column holds its signal's number in place of an action.
    parts = [
        pool_in_pairs(problem.theta, given.event[own], joint[own], int(given.signal[own[0]]))
        for own in np.split(live, np.flatnonzero(np.diff(given.signal[live])) + 1)
    ]
    pairs = Columns.joined(columns for columns, _ in parts)
    by_action = Columns(pairs.first, pairs.second, pairs.mean, given.actions[pairs.action])
    return plan_of(by_action, given.predictions[pairs.action], np.concatenate([masses for _, masses in parts]))


def generate_from_pairs(instance: Instance, plan: BiEventPlan) -> Predictor:
    """Return the predictor f_i(p) = Σ χ_jk(q, p) × event i's contribution ratio / λ_i."""
    problem = binary_problem(instance)
    event, entry, joint = columns_of(problem, plan).entries(problem.theta, plan.masses)
    if plan.actions is not None:
        return from_entries(problem, plan.predictions, plan.actions, event, entry, joint)
    # The agent sees only the prediction, so ties are broken once for all the entries that share it.
    predictions, signal = np.unique(plan.predictions, return_inverse=True)
    return from_entries(problem, predictions, None, event, signal[entry], joint)


def plan_of(columns: Columns, predictions: Floats, masses: Floats) -> BiEventPlan:
    return BiEventPlan(
        first=columns.first,
        second=columns.second,
        true_means=columns.mean,
        predictions=predictions,
        masses=masses,
        actions=columns.action,
    )


def columns_of(problem: Problem, plan: BiEventPlan) -> Columns:
    """The plan's pairs and means, once they are known to use up each event's mass. Their actions are left at 0."""
    if not isinstance(plan, BiEventPlan):
        raise InputError(f"expected a BiEventPlan, not {quote(type(plan).__name__)}; split_in_pairs makes one")
    theta = problem.theta
    last = max(plan.first.max(), plan.second.max())
    if last >= len(theta):
        raise InputError(f"there is no event number {last}; the instance has {len(theta)}")
    in_order = theta[plan.first] <= theta[plan.second]
    first, second = np.where(in_order, [plan.first, plan.second], [plan.second, plan.first])
    columns = Columns.of(theta, first, second, plan.true_means, 0)
    out_of_range = np.flatnonzero(np.abs(columns.mean - plan.true_means) > SLACK)
    if len(out_of_range):
        at = int(out_of_range[0])
        raise InputError(
            f"entry {at} has the true mean {plan.true_means[at]:.12g}, which is not between its events' thetas, "
            f"{theta[first[at]]:.12g} and {theta[second[at]]:.12g}"
        )
    event, _, joint = columns.entries(theta, plan.masses)
    drawn = np.bincount(event, joint, len(theta))
    misdrawn = np.flatnonzero(np.abs(drawn - problem.prior) > SLACK)
    if len(misdrawn):
        event_at = int(misdrawn[0])
        raise InputError(
            f"the plan draws a mass of {drawn[event_at]:.12g} from event {quote(problem.events[event_at])}, "
            f"whose prior is {problem.prior[event_at]:.12g}"
        )
    return columns
