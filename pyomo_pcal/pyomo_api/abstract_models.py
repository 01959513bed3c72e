"""Each formulation as an AbstractModel that stock `create_instance` fills and any Pyomo solver takes."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.environ import BuildAction

from ..dispatch.request import changed, check_method
from ..errors import InputError
from ..problem.compiling import compiled
from ..problem.instance import Instance
from ..problem.knots import Knots, exact_signals, listed_signals
from ..problem.problem import Problem
from ..problem.signals import Signals
from ..programs.actrec.extensions import Blueprint, Extend, load_extensions, settle_additions
from ..programs.common.base_model import instantiate, on_new_budget, problem_of
from ..programs.common.names import when_filled
from ..programs.common.pickling import make_picklable
from ..programs.multicalibration.grid import grid_signals
from ..programs.reductions.margin import with_margin
from ..programs.twostep.mean_grid import DEFAULT_DELTA
from ..programs.twostep.models import MODELS
from .factory import register
from .new_budget import follow_budget
from .origin import Origin, origin_of


def abstract_model(method: str = "actrec", *, extend: Extend = None, deterministic: bool = False) -> Any:
    """The method's program, with the principal's payoff as its objective.

    Where no finite model is exact, it is built on a grid for the file's `delta`, and the filled model's `note`
    says so. That is the case with groups unless the file lists `PREDICTIONS`, and for the two-step programs at norms
    other than 1 and ∞.

    Args:
        method: As for `solve`, and so are `extend` and `deterministic`.

    Returns:
        A Pyomo AbstractModel, which `create_instance` fills from a .dat file.

    Raises:
        InputError: The method is unknown, or cannot honour an extension or determinism.
    """
    return _declared(method, extend, deterministic)[0]


def concrete_model(
    instance: Instance,
    method: str = "actrec",
    *,
    extend: Extend = None,
    deterministic: bool = False,
    predictions: ArrayLike | None = None,
    margin: float = 0.0,
) -> Any:
    """The model of `abstract_model`, filled with an instance.

    Args:
        instance: The problem. For another budget, norm or safeguard, pass `instance.replace(...)`.
        method: As for `solve`, and so are the keywords.

    Returns:
        A Pyomo ConcreteModel, which you can add to and give to any solver.

    Raises:
        InputError: The method is unknown, or cannot honour the instance or a keyword.

    >>> from pyomo.environ import SolverFactory
    >>> court = Instance(prior=[0.7, 0.3], theta=[0, 1], agent_utility=[[1, 0], [0, 1]],
    ...                  principal_utility=[0, 1], budget=0.05)
    >>> model = concrete_model(court)
    >>> results = SolverFactory("highs").solve(model)
    >>> round(model.payoff(), 6)
    0.7
    """
    problem = with_margin(compiled(changed(instance, predictions=predictions)), margin)
    listed = problem.source.predictions
    if not len(problem.intervals.usable if listed is None else Knots.fixed(problem, listed)):
        raise InputError("the margin leaves no action, so there is no model")
    return filled_model(problem, method, extend, deterministic)


def filled_model(problem: Problem, method: str, extend: Extend, deterministic: bool) -> Any:
    """`abstract_model`, filled from a Problem."""
    model, blueprint = _declared(method, extend, deterministic)
    return blueprint.fill(problem) if blueprint else instantiate(model, problem, complete=True)


def _declared(method: str, extend: Extend, deterministic: bool) -> tuple[Any, Blueprint | None]:
    register()  # Whoever has our models wants our solvers in SolverFactory.
    extensions = load_extensions(extend)
    blueprint = None
    check_method(method, extensions=extensions, determinism=deterministic)
    if method == "actrec":
        options: dict[str, Any] = {"deterministic": deterministic, "default": _finite_signals, "is_for_users": True}
        blueprint = Blueprint(extensions, named=True, **options)
        blueprint.model.explain_grid = BuildAction(rule=_explain_grid)
    model = blueprint.model if blueprint else MODELS[method]()

    @model.BuildAction()
    def remember(m: Any) -> None:
        Origin.attach(m, method, not (extensions or deterministic))
        on_new_budget(m, follow_budget)

    when_filled(model, _finish)
    return model, blueprint


def _finish(m: Any) -> None:
    has_additions = list(m.component_map())[-1] != "remember"  # A model file has added to the AbstractModel.
    if has_additions and origin_of(m).method == "actrec":
        settle_additions(m)
    make_picklable(m)  # That costs time, so it is only for the models that users get.


def is_on_grid(m: Any) -> bool:
    """Whether a filled P-ActRec model allows fewer predictions than its instance does."""
    return problem_of(m).has_group_limits and problem_of(m).source.predictions is None


def _finite_signals(problem: Problem) -> Signals:
    if problem.source.predictions is not None:
        return listed_signals(problem, problem.source.predictions)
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
    if is_on_grid(m):
        m.note = (
            f"With groups, this model predicts on a grid with steps of {problem_of(m).delta or DEFAULT_DELTA:g} "
            "(param delta). Its predictor is feasible; pyomo-pcal solve finds the optimum."
        )
