"""What the principal would earn under other rules, each found by a solve of its own."""

from typing import Any

import numpy as np

from ..errors import collected_warnings
from ..problem.compiling import compiled
from ..problem.group_certificate import GroupCertificate
from ..problem.groups import binds
from ..problem.instance import Instance
from ..problem.norms import calibration_error
from ..problem.predictor import Predictor, truthful_actions
from ..problem.problem import Problem
from ..problem.signal_figures import harm_among, signal_means, truthful_agent_payoff
from ..problem.types import Floats
from ..programs.common.incumbent import Incumbent
from ..programs.common.run import Run, problem_class
from ..programs.reductions.margin import without_unreachable_actions
from .request import solver_settings
from .routes import Request


def baselines(instance: Instance, **keywords: Any) -> dict[str, float]:
    """The payoffs with no miscalibration, by label. They ignore every other constraint, and any margin.

    `keywords` are those of `solve`; only the ones that say how to solve count.
    """
    problem = compiled(instance.replace(predictions=None)).without_groups().with_cost_limits([])
    truthful = problem.prior @ problem.utility[np.arange(len(problem.prior)), truthful_actions(problem)]
    found = {"with truthful forecasts": float(truthful)}
    calibrated = without_unreachable_actions(problem.with_budget(0.0))
    settings: dict[str, Any] = {name: keywords.get(name) for name in ("config", "solver", "time_limit")}
    run = Run(solver_settings(tee=False, **settings))
    run.config.lp.options = {}  # They may be meant for the solver of another norm.
    with collected_warnings():
        best = Request(calibrated, run).solve()
    if best.gap <= 1e-6 * best.scale + best.round_off:
        found["with the best calibrated ones"] = best.value
    return found


def add_costs(problem: Problem, best: Incumbent) -> None:
    """Report each group's error and harm, and what the groups' budgets and determinism cost."""
    if best.predictor is None:
        return
    side_run = best.run.for_side_step()
    if problem.group_members:
        if best.certificate and not (
            problem.cost_limits or side_run.deterministic or "group_certificate" in best.details
        ):
            best.details["group_certificate"] = GroupCertificate.plain(problem, best.certificate).record(problem)
        best.details["groups"] = _group_records(problem, best.predictor, best.group_prices)
        best.details["group_cost"] = _group_cost(problem, side_run, best)
    if side_run.deterministic:
        side_run.deterministic = False
        best.details["determinism_cost"] = _gain(problem, side_run, best)


def _group_records(problem: Problem, predictor: Predictor, prices: Floats | None) -> list[dict[str, Any]]:
    records = []
    for budget in problem.error_budgets[1:]:
        members = budget.members(problem)
        masses, means = signal_means(problem, predictor, members)
        error = calibration_error(masses, problem.space.distances(predictor.predictions, means), problem.norm)
        truthful = truthful_agent_payoff(problem, members)
        unknown_price = None if budget.can_bind else 0.0
        records.append(
            {
                "name": str(problem.scopes[budget.scope].name),
                "budget": budget.limit,
                "ece": error,
                "binds": binds(error, budget.limit),
                "price": unknown_price if prices is None else prices.item(budget.scope - 1),
                "harm": None if truthful is None else harm_among(problem, predictor, masses, means, members),
                "truthful_agent_payoff": truthful,
            }
        )
    return records


def _group_cost(problem: Problem, run: Run, best: Incumbent) -> float | None:
    if not any(budget.can_bind for budget in problem.error_budgets[1:]):
        return 0.0
    if problem_class(problem) == "nlp" and not run.extensions:
        run.keep_to_lps()  # As the search did. Loading Ipopt now could overrun a time limit by a second.
    return _gain(problem.with_budgets([problem.budget] + [1.0] * len(problem.group_members)), run, best)


def _gain(problem: Problem, run: Run, best: Incumbent) -> float | None:
    """How much more this looser problem earns; None if there is no time to find out."""
    if run.time_left <= 0 or best.stop == "time_limit":
        return None
    looser = Request(problem, run).solve()
    return max(looser.value - best.value, 0.0) if looser.stop == "optimal" else None
