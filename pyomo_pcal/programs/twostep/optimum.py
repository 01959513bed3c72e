"""The principal's optimum by column generation, and the feasible columns to start from."""

from collections.abc import Iterator

import numpy as np

from ...problem.predictor import truthful_actions
from ...problem.signal_figures import payoff
from ..common.incumbent import Incumbent
from ..recovery.truth import truthful
from ..reductions.phase_one import PhaseOne
from .columns import Columns
from .generation import generate, maximise, pooled
from .master import Goal, Master, MasterPoint
from .recovery import predictor_from
from .support import affordable

_UNPLACED = 1e-9  # Less mass than this is a solver's noise.


def find_optimum(master: Master) -> tuple[Incumbent, MasterPoint | None]:
    """The best predictor and bound, and the plan behind the predictor."""
    problem = master.problem
    run = master.run
    best = Incumbent.of(problem, run, run.solver("lp").name)
    plan = None
    best.prove(float(problem.prior @ problem.utility[:, problem.intervals.usable].max(axis=1)))

    def rounds(columns: Columns) -> Iterator[None]:
        nonlocal plan
        for done in generate(master, Goal(master.payoffs), columns):
            best.note(done.outcome)
            best.prove(done.bound * problem.scale)
            if done.plan is not None and (predictor := predictor_from(problem, done.plan.joint)) is not None:
                best.offer(predictor, payoff(problem, predictor))
                plan = done.plan if best.predictor is predictor else plan
            yield
            if done.support_bound * problem.scale - best.value <= best.aim:  # The grid allows no better.
                return

    truth = truthful(problem)
    if (columns := _feasible_columns(master, best) if truth is None else truthful_columns(master)) is not None:
        best.close_gap(rounds(columns))
        if best.stop == "infeasible":
            best.stop = "failed"  # Only `_feasible_columns` can prove infeasibility.
    if truth is not None:
        best.offer(truth, payoff(problem, truth))
    return best, plan


def truthful_columns(master: Master) -> Columns:
    """The truth, for every event that a margin allows it."""
    problem = master.problem
    actions = truthful_actions(problem)
    told = np.flatnonzero((problem.prior > 0) & (actions >= 0))
    if master.by_pair:
        return Columns.alone(problem.theta, told, actions[told])
    joint = np.zeros(problem.utility.shape)
    joint[told, actions[told]] = problem.prior[told]
    return pooled(problem.theta, joint).distinct(by_pair=False)


def _feasible_columns(master: Master, best: Incumbent) -> Columns | None:
    """Where a margin forbids the truth: allow any prediction at a loss, and drive that loss to 0.

    The means are free, since a grid's being infeasible would prove nothing.
    """
    phase_one = PhaseOne.apply(master.problem)
    relaxed = phase_one.problem
    search = Master(relaxed, master.run, by_pair=master.by_pair)
    loss, plan = maximise(search, Goal(relaxed.utility), truthful_columns(search), 1e-3 * _UNPLACED)
    best.stop = "infeasible" if loss.bound < -1e-12 else loss.stop
    best.reason = loss.reason
    if best.stop == "infeasible" or plan is None or plan.value < -_UNPLACED:
        return None
    return affordable(master.problem, plan.columns[phase_one.invert(plan.columns.action)])
