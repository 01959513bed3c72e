"""What the principal would earn under other rules, each found by a solve of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import collected_warnings
from ..problem.group_certificate import GroupCertificate
from ..problem.groups import binds, limited
from ..problem.instance import Instance
from ..problem.measures import error_among
from ..problem.predictor import truthful_actions
from ..programs.common.incumbent import Incumbent
from ..programs.common.run import Run, problem_class
from .request import as_solved, make_run
from .routes import Request


def baselines(instance: Instance, **keywords: Any) -> dict[str, float]:
    """The payoffs with no miscalibration, by label. They ignore margins, groups, extensions and determinism.

    `keywords` are those of `solve`; only the ones that say how to solve count.
    """
    truthful = instance.prior @ instance.utility[np.arange(len(instance.prior)), truthful_actions(instance)]
    found = {"with truthful forecasts": float(truthful)}
    calibrated = as_solved(instance._sharing(budget=0.0, groups=(), extra={}), 0.0)
    settings: dict[str, Any] = {name: keywords.get(name) for name in ("config", "solver", "time_limit")}
    run = make_run(calibrated, tee=False, **settings)
    run.config.lp.options = {}  # They may be meant for the solver of another norm.
    with collected_warnings():
        best = Request(calibrated, run).solve()
    if best.gap <= 1e-6 * best.scale + best.round_off:
        found["with the best calibrated ones"] = best.value
    return found


def add_costs(instance: Instance, best: Incumbent) -> None:
    """Report each group's error, and what the groups' budgets and determinism cost."""
    if best.predictor is None:
        return
    side_run = best.run.for_side_step()
    if instance.groups:
        if limited(instance.groups) and problem_class(instance) == "nlp" and not side_run.extensions:
            side_run.keep_to_lps()  # As the search did. Loading Ipopt now could overrun a time limit by a second.
        errors = [error_among(instance, best.predictor, group.members) for group in instance.groups]
        if best.certificate is not None and "group_certificate" not in best.details and not side_run.deterministic:
            best.details["group_certificate"] = GroupCertificate.plain(instance, best.certificate).record(instance)
        unknown = [None if group.budget < 1 else 0.0 for group in instance.groups]
        prices = unknown if best.group_prices is None else best.group_prices.tolist()
        best.details["groups"] = [
            {"name": str(g.name), "budget": g.budget, "ece": error, "binds": binds(error, g.budget), "price": price}
            for g, error, price in zip(instance.groups, errors, prices, strict=True)
        ]
        unlimited = instance._sharing(groups=tuple(replace(group, budget=1.0) for group in instance.groups))
        best.details["group_cost"] = _gain(unlimited, side_run, best) if limited(instance.groups) else 0.0
    if side_run.deterministic:
        side_run.deterministic = False
        best.details["determinism_cost"] = _gain(instance, side_run, best)


def _gain(instance: Instance, run: Run, best: Incumbent) -> float | None:
    """How much more this looser problem earns; None if there is no time to find out."""
    if run.time_left <= 0 or best.stop == "time_limit":
        return None
    looser = Request(instance, run).solve()
    return max(looser.value - best.value, 0.0) if looser.stop == "optimal" else None
