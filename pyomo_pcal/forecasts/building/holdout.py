"""The held-out check of `build`."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...dispatch.request import Progress
from ...dispatch.solve import solve
from ...errors import collected_warnings, warn
from ...problem.compiling import compiled
from ...problem.instance import Instance
from ...problem.predictor import Predictor, truthful_actions
from ...problem.solution import Solution
from ..measuring.binning import make_bins
from ..measuring.events import pool_events
from ..measuring.performance import kept_skill
from ..measuring.totals import RowTotals
from ..sample.game import OutcomeGame, on_outcomes
from ..sample.rows import RowSample, generator
from ..sample.utilities import named_budgets, read_utilities
from ..serving.evaluation import Evaluation, evaluate_sample
from .builder import BuildOptions, Built, instance_of

_ROUND_OFF = 1e-9  # as a share of a payoff, or of the truth's skill


@dataclass(frozen=True)
class Trial:
    """On one set of rows: the optimal predictor, beside the one that predicts each event's theta."""

    optimal: Evaluation
    truthful: Evaluation
    skill: float | None

    @property
    def agent_payoffs(self) -> dict[str | None, tuple[float, float]]:
        """With that predictor and with truthful forecasts, for all rows (None) and each group. Empty if undefined."""
        ours, truthful = ({None: side.payoffs} | (side.group_payoffs or {}) for side in (self.optimal, self.truthful))
        pairs = {name: (ours[name].agent_payoff, truthful[name].agent_payoff) for name in ours}
        return {name: (got, best) for name, (got, best) in pairs.items() if got is not None and best is not None}

    @property
    def harms(self) -> dict[str | None, float]:
        return {
            name: 0.0 if math.isclose(got, truthful, rel_tol=_ROUND_OFF) else truthful - got
            for name, (got, truthful) in self.agent_payoffs.items()
        }


def held_out_check(
    built: Built, options: BuildOptions, share: float, time_limit: float, progress: Progress | None
) -> tuple[Trial, Trial] | None:
    """Build and solve again without a random share of the rows: (in sample, held out), if there is a predictor."""
    if not share or built.sample is None or built.sample.cases < 2:
        return None
    held_out, fitted = built.sample.split(share, generator(options.seed, "holdout"))
    settings = read_utilities(built.instance)
    game = on_outcomes(settings)
    with collected_warnings():  # The build on all rows has said it, and the report counts the fallback rows.
        smaller = instance_of(pool_events(fitted, make_bins(fitted, options.bins)), settings)
        budgets = {group.name: group.budget for group in built.instance.groups}
        kept = {group.name: budgets.get(group.name, group.budget) for group in smaller.groups}
        solution = solve(smaller.replace(group_budget=kept or None), time_limit=time_limit, progress=progress)
        check = None
        if solution.found:
            truth = _truthful(smaller, solution)
            check = _trial(solution, truth, fitted, game), _trial(solution, truth, held_out, game)
    if solution.status == "time_limit":
        outcome = "is left out" if check is None else "tries the best predictor so far"
        warn(f"the held-out check reached its --time-limit of {time_limit:g} s, and {outcome}")
    elif check is None:
        warn("the held-out check found no predictor, and is left out")
    if check is not None:
        _warn_of_misses(built, check[1])
    return check


def _truthful(instance: Instance, solution: Solution) -> Solution:
    """The solution with the truthful predictor in place of its own. Only its predictor is to be read."""
    each = np.arange(len(instance.prior))
    actions = truthful_actions(compiled(instance))
    return replace(solution, predictor=Predictor(instance.theta, actions, each, each, np.ones(len(each)), len(each)))


def _trial(solution: Solution, truth: Solution, rows: RowSample, game: OutcomeGame) -> Trial:
    optimal, truthful = evaluate_sample(solution, rows, game), evaluate_sample(truth, rows, game)
    assert optimal.brier is not None and truthful.brier is not None
    constant_brier = RowTotals.of(rows, np.zeros(len(rows), dtype=int), 1).constant_brier()
    return Trial(optimal, truthful, kept_skill(optimal.brier, truthful.brier, constant_brier))


def _warn_of_misses(built: Built, held_out: Trial) -> None:
    if over := over_budget(built, held_out.optimal):
        warn(f"the held-out ECE is over budget for {named_budgets(over)}; fit aims to keep budgets on new rows")
    cap, floor = built.instance.max_harm, built.instance.min_skill
    if cap is not None and (over := [name for name, harm in held_out.harms.items() if harm > cap]):
        warn(f"the held-out harm is over the cap for {named_budgets(over)}; fit aims to keep a cap on new rows")
    if floor is not None and held_out.skill is not None and held_out.skill < floor - _ROUND_OFF:
        warn("the held-out skill is under the floor; fit aims to keep a floor on new rows")


def over_budget(built: Built, held_out: Evaluation) -> list[str | None]:
    """Who breaks the budget asked for: None for all rows, and then the groups, the worst first."""
    excess = {
        str(group.name): held_out.group_ece.get(str(group.name), 0.0) - group.budget for group in built.asked.groups
    }
    groups = sorted((name for name in excess if excess[name] > 0), key=excess.__getitem__, reverse=True)
    return [None, *groups] if held_out.ece > built.asked.budget else [*groups]
