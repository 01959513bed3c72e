"""What the principal would earn with no miscalibration, for comparison."""

from typing import Any

import numpy as np

from ..errors import collected_warnings
from ..problem.instance import Instance
from ..problem.predictor import truthful_actions
from .routes import solve_actrec
from .solve import as_solved, make_run


def truthful_payoff(instance: Instance) -> float:
    """Her payoff if each event's theta is published as it is."""
    return float(instance.prior @ instance.utility[np.arange(len(instance.prior)), truthful_actions(instance)])


def baselines(instance: Instance, **keywords: Any) -> dict[str, float]:
    """Both comparisons by label. They ignore margins, groups, extensions and determinism.

    `keywords` are those of `solve`; only the ones that say how to solve count.
    """
    found = {"with truthful forecasts": truthful_payoff(instance)}
    calibrated = as_solved(instance._sharing(budget=0.0, groups=(), extra={}), 0.0)
    settings: dict[str, Any] = {name: keywords.get(name) for name in ("config", "solver", "time_limit")}
    run = make_run(calibrated, tee=False, **settings)
    run.config.lp.options = {}  # They may be meant for the solver of another norm.
    with collected_warnings():
        result = solve_actrec(calibrated, run)
    if result.gap <= 1e-6 * instance.scale:
        found["with the best calibrated ones"] = result.value
    return found
