"""Each formulation as an AbstractModel that stock `create_instance` fills and any Pyomo solver takes."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.environ import BuildAction, Constraint, Objective, Var

from ..errors import InputError, quote, suggest
from ..problem.groups import limited
from ..problem.instance import Instance
from ..problem.signals import Signals, one_per_action
from ..programs.actrec.extensions import Extend, load_extensions, make_recipe
from ..programs.common.base_model import instantiate
from ..programs.multicalibration.cells import Cells, grid_signals
from ..programs.twostep.grid import DEFAULT_DELTA

METHODS = ("actrec", "twostep-plus", "fptas", "twostep")


def check_method(method: str, **asked: object) -> None:
    """Refuse an unknown method, or one that cannot honour something that is asked for."""
    if method not in METHODS:
        raise InputError(f"unknown method {quote(method)}{suggest(method, METHODS) or '; use ' + ', '.join(METHODS)}")
    for what in (what for what, is_asked in asked.items() if is_asked and method != "actrec"):
        raise InputError(f"the method {method} cannot honour {what}; use the method actrec")


def abstract_model(method: str = "actrec", *, extend: Extend = None, deterministic: bool = False) -> Any:
    """The method's program, with the principal's payoff as its objective.

    Where no finite model is exact, it is built on a grid for the file's `delta`, and the filled model's `note`
    says so. That is the case with groups, and for the two-step programs at norms other than 1 and ∞.
    """
    from .. import plugin  # noqa: F401 (whoever has our models wants our solvers in SolverFactory)

    extensions = load_extensions(extend)
    check_method(method, extensions=extensions, determinism=deterministic)
    if method == "actrec":
        model = make_recipe(extensions, named=True, deterministic=deterministic, default=_finite_signals).model
        model.explain_grid = BuildAction(rule=_explain_grid)
    else:
        from ..programs.twostep.models import MODELS

        model = MODELS[method]()
    model.method = method
    model.is_plain = not (extensions or deterministic)
    model.remember = BuildAction(rule=lambda m: setattr(m, "_as_built", _outline(m)))
    return model


def filled_model(instance: Instance, method: str, extend: Extend, deterministic: bool) -> Any:
    """`abstract_model`, filled from an Instance."""
    extensions = load_extensions(extend)
    model = abstract_model(method, extend=extensions, deterministic=deterministic)
    if method != "actrec":
        return instantiate(model, instance)
    return replace(make_recipe(extensions), model=model).fill(instance, _finite_signals(instance))


def is_untouched(m: Any) -> bool:
    """Whether a filled model is just its instance's problem, with nothing added, removed, fixed or bounded."""
    return bool(m.is_plain and m._as_built == _outline(m))


def _outline(m: Any) -> int:
    rows = (id(row.expr) for row in m.component_data_objects((Constraint, Objective), active=True))
    senses = [int(objective.sense) for objective in m.component_data_objects(Objective)]
    variables = ((v.fixed, v.bounds, v.is_integer()) for v in m.component_data_objects(Var))
    return hash((*rows, *senses, *variables))


def _finite_signals(instance: Instance) -> Signals:
    subsets = [group.members for group in limited(instance.groups)]
    if not subsets:
        return one_per_action(instance)
    whole = Cells.whole(instance)
    cells = whole.split(np.ceil((whole.high - whole.low) / (instance.delta or DEFAULT_DELTA)).astype(int))
    return grid_signals(
        instance, subsets, np.concatenate([cells.action, whole.action]), np.concatenate([cells.low, whole.high])
    )


def _explain_grid(m: Any) -> None:
    if not m.signals.is_per_action:
        m.note = (
            f"With groups, this model predicts on a grid with steps of {m.instance.delta or DEFAULT_DELTA:g} "
            "(param delta). Its predictor is feasible; pyomo-pcal solve finds the optimum."
        )
    elif any(block.members is not None for block in m.errors.values()):
        raise InputError("an error among some of the events needs a grid; make them a group, or use pcal.solve")
