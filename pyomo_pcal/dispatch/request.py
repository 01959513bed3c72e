"""Check what a caller asks for: the problem, the method, and how to work."""

import os
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ..errors import InputError, option, quote, suggest
from ..files.config import read_config
from ..problem.compiling import check_is_instance, compiled
from ..problem.instance import SAFEGUARDS, Instance
from ..problem.problem import Problem
from ..programs.actrec.extensions import Extend, load_extensions
from ..programs.common.run import DEFAULT_GAP, Run
from ..programs.reductions.margin import with_margin, without_unreachable_actions
from ..solvers.config import make_config

METHODS = ("actrec", "twostep-plus", "fptas", "twostep")
GAP_WITH_GROUPS = 1e-4
_GAP_WITH_GROUPS_AT_L1 = 1e-6

Config: TypeAlias = Mapping[str, object] | str | os.PathLike[str]
GroupBudget: TypeAlias = float | Mapping[Any, float]
Progress: TypeAlias = Callable[[int, float], object]


class SolverKeywords(TypedDict, total=False):
    """The keywords of `solve` that choose the solver or constrain the predictor."""

    solver: Any
    solver_options: Mapping[str, object] | None
    config: Config | None
    gap: float | None
    time_limit: float | None
    tee: bool | None
    deterministic: bool
    predictions: ArrayLike | None
    extend: Extend
    direct: bool


class RunKeywords(SolverKeywords, total=False):
    favour: str
    progress: Progress | None


class SolveKeywords(RunKeywords, total=False):
    method: str
    budget: float | None
    group_budget: GroupBudget | None
    max_harm: float | None
    min_skill: float | None
    norm: float | None
    margin: float
    delta: float | None
    grid: str | None


def changed(instance: Instance, **overrides: Any) -> Instance:
    """The instance with those of the overrides that are not None. A group that is not named keeps its budget."""
    check_is_instance(instance)
    if isinstance(given := overrides.get("group_budget"), Mapping):
        own = {group.name: group.budget for group in instance.groups}
        names = {str(name): name for name in own}
        overrides["group_budget"] = own | {names.get(str(name), name): budget for name, budget in given.items()}
    return instance.replace(**{name: value for name, value in overrides.items() if value is not None})


def check_method(method: str, **asked: object) -> None:
    """Refuse an unknown method, or one that cannot honour something that is asked for."""
    if method not in METHODS:
        raise InputError(f"unknown method {quote(method)}{suggest(method, METHODS) or '; use ' + ', '.join(METHODS)}")
    wanted = [what for what, is_asked in asked.items() if is_asked]
    if wanted and method != "actrec":
        raise InputError(f"the method {method} cannot honour {wanted[0]}; use the method actrec")


def safeguards_of(instance: Instance) -> dict[str, bool]:
    """For `check_method`: whether each safeguard is asked for, by its name."""
    return {name: getattr(instance, name) is not None for name in SAFEGUARDS}


def make_run(
    problem: Problem,
    *,
    config: Config | None = None,
    solver_options: Mapping[str, object] | None = None,
    favour: str = "principal",
    deterministic: bool = False,
    predictions: ArrayLike | None = None,
    extend: Extend = None,
    direct: bool = False,
    progress: Progress | None = None,
    **settings: object,
) -> Run:
    """Check the keywords of `solve` that say how to work. `settings` are solver, gap, time_limit and tee."""
    if favour not in ("principal", "agent"):
        raise InputError(f"favour is {quote(favour)}; it must be 'principal' or 'agent'")
    if favour == "agent" and not problem.has_agent_utility:
        raise InputError("favouring the agent needs agent_utility, but this agent is given by intervals")
    listed = changed(problem.source, predictions=predictions).predictions
    if deterministic and listed is None and problem.limits_squared_error:
        raise InputError(
            f"a deterministic predictor can keep {option('min_skill')} only among listed predictions; "
            f"give {option('predictions')} too"
        )
    extensions = load_extensions(extend)
    if problem.source.extra and not extensions:
        name = next(iter(problem.source.extra))
        raise InputError(f"the instance has data for {quote(name)}; pass the extension that declares it")
    settled = solver_settings(config, options=solver_options, **settings)
    wide = _GAP_WITH_GROUPS_AT_L1 if problem.norm == 1 and not deterministic else GAP_WITH_GROUPS
    is_overlapping = problem.has_overlapping_limits
    needs_straddles = problem.has_group_limits or bool(problem.group_members and problem.limits_squared_error)
    return Run(
        settled,
        extensions=extensions,
        deterministic=deterministic,
        predictions=listed,
        direct=direct,
        favour_agent=favour == "agent",
        progress=progress,
        default_gap=wide if is_overlapping else DEFAULT_GAP,
        fallback_gap=wide if needs_straddles and not (is_overlapping or settled.gap) else 0.0,
    )


def solver_settings(config: Config | None = None, **settings: Any) -> Any:
    """Those of a configuration or its file, under the keywords that override it."""
    return make_config(read_config(config) if isinstance(config, str | os.PathLike) else config, **settings)


def as_solved(instance: Instance, margin: float = 0.0) -> Problem:
    """The instance compiled, with the margin taken off its intervals, and without actions that are out of reach."""
    return without_unreachable_actions(with_margin(compiled(instance), margin))
