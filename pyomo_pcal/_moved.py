"""Pickles name the module that held a class or function when they were written. This finds the ones that moved."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "analysis.envelope": "theory.envelope",
    "analysis.framework.making": "framework.predictors",
    "analysis.framework.pairs": "framework.pairs",
    "analysis.framework.plans": "framework.plans",
    "analysis.framework.rounding": "framework.rounding",
    "analysis.framework.signalling": "framework.signalling",
    "analysis.indirect": "theory.indirect",
    "analysis.optimality": "theory.optimality",
    "analysis.structure": "theory.structure",
    "analysis.tradeoff": "tradeoff.curves",
    "cli.pyomo_hook": "reports.pyomo_hook",
    "files.export": "pyomo_api.export",
    "formulations.catalogue": "pyomo_api.abstract_models",
    "methods.batch": "dispatch.batch",
    "methods.solve": "dispatch.solve",
    "methods.structured": "theory.entry_points",
    "methods.sweep": "tradeoff.sweeping",
    "methods.verify": "dispatch.verify",
    "plots.envelope": "reports.plots.envelope",
    "plots.groups": "reports.plots.groups",
    "plots.solution": "reports.plots.solution",
    "plots.sweep": "reports.plots.sweep",
    "problem.twostep.grid": "programs.twostep.grid",
}


class MovedModules:
    """Asked last, so only about modules that do not exist. A folder that has gone is an empty package."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        if package == __package__ and any(f"{old}.".startswith(f"{inner}.") for old in _MOVED):
            return ModuleSpec(name, self, is_package=inner not in _MOVED)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := _MOVED.get(module.__name__.partition(".")[2]):
            sys.modules[module.__name__] = import_module(f"{__package__}.{new}")
