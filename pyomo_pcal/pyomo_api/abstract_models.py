"""Each formulation as an AbstractModel that stock `create_instance` fills and any Pyomo solver takes."""

import math
from typing import Any

import numpy as np
from pyomo.environ import BuildAction

from ..dispatch.request import check_method
from ..errors import InputError
from ..problem.knots import exact_signals
from ..problem.problem import Problem
from ..problem.signals import Signals
from ..programs.actrec.extensions import Blueprint, Extend, load_extensions
from ..programs.actrec.record import record_of
from ..programs.common.base_model import instantiate, problem_of
from ..programs.common.names import allow_pickling
from ..programs.multicalibration.grid import grid_signals
from ..programs.twostep.mean_grid import DEFAULT_DELTA
from ..programs.twostep.models import MODELS
from .factory import register
from .origin import Origin


def abstract_model(method: str = "actrec", *, extend: Extend = None, deterministic: bool = False) -> Any:
    """The method's program, with the principal's payoff as its objective.

    Where no finite model is exact, it is built on a grid for the file's `delta`, and the filled model's `note`
    says so. That is the case with groups, and for the two-step programs at norms other than 1 and ∞.

    Args:
        method: As for `solve`, and so are `extend` and `deterministic`.

    Returns:
        A Pyomo AbstractModel, which `create_instance` fills from a .dat file.

    Raises:
        InputError: The method is unknown, or cannot honour an extension or determinism.
    """
    return _declared(method, extend, deterministic)[0]


def filled_model(problem: Problem, method: str, extend: Extend, deterministic: bool) -> Any:
    """`abstract_model`, filled from a Problem."""
    model, blueprint = _declared(method, extend, deterministic)
    return blueprint.fill(problem) if blueprint else instantiate(model, problem)


def _declared(method: str, extend: Extend, deterministic: bool) -> tuple[Any, Blueprint | None]:
    register()  # Whoever has our models wants our solvers in SolverFactory.
    extensions = load_extensions(extend)
    blueprint = None
    check_method(method, extensions=extensions, determinism=deterministic)
    if method == "actrec":
        blueprint = Blueprint(extensions, named=True, deterministic=deterministic, default=_finite_signals)
        blueprint.model.explain_grid = BuildAction(rule=_explain_grid)
    model = blueprint.model if blueprint else MODELS[method]()
    model.remember = BuildAction(rule=lambda m: Origin.attach(m, method, not (extensions or deterministic)))
    allow_pickling(model)
    return model, blueprint


def _finite_signals(problem: Problem) -> Signals:
    subsets = [problem.group_members[scope - 1] for scope in problem.limited_scopes]
    if not subsets:
        return exact_signals(problem)
    usable = problem.intervals.usable
    intervals = problem.intervals
    step = problem.delta or DEFAULT_DELTA
    ends = zip(intervals.low[usable], intervals.high[usable], strict=True)
    grids = [np.linspace(low, high, math.ceil((high - low) / step) + 1) for low, high in ends]
    return grid_signals(problem, subsets, np.repeat(usable, list(map(len, grids))), np.concatenate(grids))


def _explain_grid(m: Any) -> None:
    if problem_of(m).has_group_limits:
        m.note = (
            f"With groups, this model predicts on a grid with steps of {problem_of(m).delta or DEFAULT_DELTA:g} "
            "(param delta). Its predictor is feasible; pyomo-pcal solve finds the optimum."
        )
    elif record_of(m).subsets:
        raise InputError("an error among some of the events needs a grid; make them a group, or use pcal.solve")
