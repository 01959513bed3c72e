"""A pickle names the module and the class or function as they were when it was written. This finds them today.

When something that a released pickle can name moves or is renamed, add an entry to one of the two tables.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module that is gone, and the one that holds its names today.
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
    "forecasts.applying": "forecasts.serving.applying",
    "forecasts.calibrator": "forecasts.estimators.calibrator",
    "forecasts.evaluation": "forecasts.serving.evaluation",
    "forecasts.findings": "forecasts.auditing.findings",
    "forecasts.isotonic": "forecasts.measuring.isotonic",
    "forecasts.lookup": "forecasts.serving.lookup",
    "forecasts.payoffs": "forecasts.measuring.performance",
    "forecasts.postprocessor": "forecasts.estimators.postprocessor",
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
    "problem.twostep.grid": "framework.grid",
    "programs.twostep.grid": "framework.grid",
}

# A class or function that was renamed, or that left its module. The old module may be gone, or still exist, perhaps as
# a package. An entry here wins over one above.
_MOVED_NAMES = {
    "forecasts.auditing.Audit": "forecasts.auditing.findings.Audit",
    "forecasts.auditing.GroupAudit": "forecasts.auditing.findings.GroupAudit",
    "forecasts.auditing.Reliability": "forecasts.auditing.findings.Reliability",
    "forecasts.auditing.audit": "forecasts.auditing.auditor.audit",
    "forecasts.building.build": "forecasts.building.builder.build",
}


def old_modules() -> set[str]:
    return {*_MOVED, *(old.rpartition(".")[0] for old in _MOVED_NAMES)}


class OldNameFinder:
    """An import hook that makes the modules in the tables answer to their old names. It must be asked first."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != __package__:
            return None
        is_old_folder = any(old.startswith(f"{module}.") for old in old_modules())
        if module not in old_modules() and not is_old_folder:
            return None
        spec = _todays_spec(name, path, target)
        if spec is None or spec.loader is None:  # It is gone, or only a folder of stale caches is left.
            return ModuleSpec(name, _OldNameLoader(None), is_package=True)  # type: ignore[arg-type]
        if module in old_modules():
            spec.loader = _OldNameLoader(spec.loader)  # type: ignore[assignment]
        return spec


class _OldNameLoader:
    """Loads a module as usual, or leaves it empty if it is gone, and then lets it look up the names that it lacks."""

    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return None if self._usual is None else self._usual.create_module(spec)

    def exec_module(self, module: Any) -> None:
        if self._usual is not None:
            # Tracebacks and other tools ask a module's loader for its source.
            module.__loader__ = module.__spec__.loader = self._usual
            self._usual.exec_module(module)
        module.__getattr__ = partial(_find, module.__name__.partition(".")[2])


def _todays_spec(name: str, path: Sequence[str] | None, target: ModuleType | None) -> ModuleSpec | None:
    """What Python would import without this hook."""
    others = [finder for finder in sys.meta_path if not isinstance(finder, OldNameFinder)]
    specs = (finder.find_spec(name, path, target) for finder in others if hasattr(finder, "find_spec"))
    return next((spec for spec in specs if spec is not None), None)


def _find(old_module: str, name: str) -> object:
    if f"{old_module}.{name}" in _MOVED_NAMES:
        module, _, name = _MOVED_NAMES[f"{old_module}.{name}"].rpartition(".")
    elif old_module in _MOVED and not name.startswith("__"):
        module = _MOVED[old_module]
    else:
        raise AttributeError(f"module '{__package__}.{old_module}' has no attribute {name!r}")
    return getattr(import_module(f"{__package__}.{module}"), name)
