"""The principal's optimum by column generation, and the feasible columns to start from."""

import numpy as np

from ...problem.instance import Instance
from ...problem.measures import payoff
from ...problem.predictor import truthful_actions
from ...problem.recovery import truthful
from ..common.incumbent import Result
from .columns import Columns
from .generation import generate, pooled
from .master import Goal, Master, Plan
from .recovery import predictor_from
from .support import affordable

_UNPLACED = 1e-9  # Less mass than this is a solver's noise.


def find_optimum(master: Master) -> tuple[Result, Plan | None]:
    """The best predictor and bound, and the plan behind the predictor."""
    instance, run = master.instance, master.run
    result, best = Result(run.solver("lp").name), None
    usable = instance.intervals.usable
    result.prove(float(instance.prior @ instance.utility[:, usable].max(axis=1)))
    truth = truthful(instance)
    columns = _feasible_columns(master, result) if truth is None else truthful_columns(master)
    rounds = () if columns is None else generate(master, Goal(master.payoffs), columns)
    for number, done in enumerate(rounds, 1):
        result.note(done.outcome)
        result.prove(done.bound * instance.scale)
        if done.plan is not None and (predictor := predictor_from(instance, done.plan.joint)) is not None:
            result.offer(predictor, payoff(instance, predictor))
            best = done.plan if result.predictor is predictor else best
        run.report(number, result.gap)
        earned = result.value / instance.scale
        # A payoff that is small because it comes from a rare event deserves as many digits as any other.
        aim = 0.2 * run.gap * float(np.clip(abs(earned), 0.01, 1))
        if min(done.support_bound, result.bound / instance.scale) - earned <= aim:
            break
    if truth is not None:
        result.offer(truth, payoff(instance, truth))
    if columns is not None and result.stop == "infeasible":
        result.stop = "failed"  # Only `_feasible_columns` can prove that.
    return result, best


def truthful_columns(master: Master) -> Columns:
    """The truth, for every event that a margin allows it."""
    instance = master.instance
    actions = truthful_actions(instance)
    told = np.flatnonzero((instance.prior > 0) & (actions >= 0))
    if master.by_pair:
        return Columns.alone(instance.theta, told, actions[told])
    joint = np.zeros(instance.utility.shape)
    joint[told, actions[told]] = instance.prior[told]
    return pooled(instance.theta, joint).distinct(by_pair=False)


def _feasible_columns(master: Master, result: Result) -> Columns | None:
    """Where a margin forbids the truth: allow any prediction at a loss, and drive that loss to 0.

    The means are free, since a grid's being infeasible would prove nothing.
    """
    instance, usable = master.instance, master.instance.intervals.usable
    relaxed = Instance(
        prior=instance.prior,
        theta=instance.theta,
        budget=instance.budget,
        norm=instance.norm,
        prediction_low=np.append(instance.intervals.low[usable], 0),
        prediction_high=np.append(instance.intervals.high[usable], 1),
        principal_utility=np.append(np.zeros(len(usable)), -1),
    )
    search = Master(relaxed, master.run, by_pair=master.by_pair)
    found = None
    for done in generate(search, Goal(relaxed.utility), truthful_columns(search)):
        result.note(done.outcome)
        if done.bound < -1e-12:
            result.stop = "infeasible"
            return None
        if done.plan is not None and done.plan.value >= -_UNPLACED:
            found = done.plan.columns[done.plan.columns.action < len(usable)]
            if done.plan.value >= -1e-3 * _UNPLACED:
                break
    return (
        None
        if found is None
        else affordable(instance, Columns(found.first, found.second, found.mean, usable[found.action]))
    )
