"""`solve`: check the request, run the method, and return a recomputed Solution."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, quote
from ..problem.groups import limited
from ..problem.instance import Instance
from ..problem.solution import Solution
from ..programs.actrec.extensions import Extend, load_extensions
from ..programs.common.incumbent import Result, conclude
from ..programs.common.run import DEFAULT_GAP, Run, problem_class
from ..programs.twostep.solve import solve_two_step
from ..pyomo_api.abstract_models import check_method
from ..solvers.config import make_config
from .routes import add_prices, solve_actrec

_GAP_WITH_OVERLAPS = 1e-4


def solve(
    instance: Instance,
    *,
    method: str = "actrec",
    solver: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    config: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    tee: bool | None = None,
    budget: float | None = None,
    norm: float | None = None,
    margin: float = 0.0,
    delta: float | None = None,
    grid: str | None = None,
    favour: str = "principal",
    deterministic: bool = False,
    extend: Extend = None,
    direct: bool = False,
    progress: Callable[[int, float], object] | None = None,
) -> Solution:
    """The principal's optimal predictor, with a proven bound on what any other could earn.

    `solver` is a name or a Pyomo solver object. It and the next five keywords override `config`, a TOML file or
    the same settings as a dictionary. `budget`, `norm` and `delta` override the instance's. An infeasible
    problem and a time limit are reported in the solution's `status`; bad requests raise InputError.

    >>> court = Instance(prior=[0.7, 0.3], theta=[0, 1], agent_utility=[[1, 0], [0, 1]],
    ...                  principal_utility=[0, 1], budget=0.05)
    >>> solve(court)
    <Solution: optimal, payoff 0.7, upper bound 0.7, ECE 0.05, 2 signals>
    """
    asked = changed(instance, budget=budget, norm=norm, delta=delta)
    check_method(method, groups=asked.groups, extensions=extend, determinism=deterministic)
    if method != "fptas" and (delta is not None or grid is not None):
        raise InputError("delta and grid belong to the method fptas")
    run = make_run(
        asked,
        config=config,
        favour=favour,
        deterministic=deterministic,
        extend=extend,
        direct=direct,
        progress=progress,
        solver=solver,
        solver_options=solver_options,
        gap=gap,
        time_limit=time_limit,
        tee=tee,
    )
    problem = as_solved(asked, margin)
    kind = "milp" if deterministic else problem_class(problem) if method == "actrec" else "lp"
    if not run.is_automatic(kind):
        run.solver(kind)  # Refuses one that cannot do the job, before any model is built.
    if not len(problem.intervals.usable):
        result = Result("none", stop="infeasible")
    elif method == "actrec":
        result = solve_actrec(problem, run)
        add_prices(problem, run, result)
    else:
        result = solve_two_step(problem, run, method, grid)
    return replace(conclude(problem, run, method, result, gap_is_planned=method == "fptas"), intervals=asked.intervals)


def changed(instance: Instance, **overrides: Any) -> Instance:
    """The instance with those of the overrides that are not None."""
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, not {quote(type(instance).__name__)}; pcal.read(path) makes one")
    return instance.replace(**{name: value for name, value in overrides.items() if value is not None})


def make_run(
    instance: Instance,
    *,
    config: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    favour: str = "principal",
    deterministic: bool = False,
    extend: Extend = None,
    direct: bool = False,
    progress: Callable[[int, float], object] | None = None,
    **settings: Any,
) -> Run:
    """Check the keywords of `solve` that say how to work. `settings` are solver, gap, time_limit and tee."""
    if favour not in ("principal", "agent"):
        raise InputError(f"favour is {quote(favour)}; it must be 'principal' or 'agent'")
    if favour == "agent" and instance.agent_utility is None:
        raise InputError("favouring the agent needs agent_utility, but this agent is given by intervals")
    if isinstance(config, str | os.PathLike):
        from ..files.config import read_config

        config = read_config(config)
    extensions = load_extensions(extend)
    for name in instance.extra if not extensions else ():
        raise InputError(f"the instance has data for {quote(name)}; pass the extension that declares it")
    members = [group.members for group in limited(instance.groups)]
    overlap = len(members) > 1 and np.bincount(np.concatenate(members)).max() > 1
    return Run(
        make_config(config, options=solver_options, **settings),
        extensions=extensions,
        deterministic=deterministic,
        direct=direct,
        favour_agent=favour == "agent",
        progress=progress,
        default_gap=_GAP_WITH_OVERLAPS if overlap else DEFAULT_GAP,
    )


def as_solved(instance: Instance, margin: float) -> Instance:
    """The instance with the margin taken off its intervals, and without actions that are out of reach."""
    problem = instance._with_margin(margin)
    intervals = problem.intervals
    if problem.budget == 0 and (intervals.open_low | intervals.open_high).any():
        # If the outcome is certain, the only calibrated prediction is that certainty, which an open end excludes.
        theta = problem.theta[problem.prior > 0]
        out_of_reach = (intervals.open_low & (theta.max() == 0)) | (intervals.open_high & (theta.min() == 1))
        return problem._sharing(intervals=intervals.without(out_of_reach))
    return problem
