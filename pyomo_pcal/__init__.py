"""Optimal predictors under a calibration budget (Feng and Tang, "Persuasive Calibration", 2025).

The names in `__all__` are the public interface. Each is imported on first use, so that importing the
package loads neither Pyomo nor numpy.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from ._moved import OldNameFinder

__version__ = "0.1.0"

sys.meta_path.insert(0, OldNameFinder())

if TYPE_CHECKING:
    from .dispatch.batch import solve_many as solve_many
    from .dispatch.solve import solve as solve
    from .dispatch.verify import verify as verify
    from .errors import InputError as InputError
    from .errors import PcalWarning as PcalWarning
    from .errors import SolveError as SolveError
    from .files.instances import read as read
    from .files.instances import write as write
    from .files.solutions import load_solution as load_solution
    from .files.solutions import save_solution as save_solution
    from .forecasts.auditing.auditor import Audit as Audit
    from .forecasts.auditing.auditor import audit as audit
    from .forecasts.building.builder import build as build
    from .forecasts.estimators.calibrator import PersuasiveCalibrator as PersuasiveCalibrator
    from .forecasts.estimators.postprocessor import PostProcessor as PostProcessor
    from .forecasts.fitting.fitter import fit as fit
    from .forecasts.protecting.entry_point import worst_case as worst_case
    from .forecasts.serving.applying import apply as apply
    from .forecasts.serving.evaluation import evaluate as evaluate
    from .forecasts.serving.lookup import save_lookup as save_lookup
    from .problem.instance import Instance as Instance
    from .problem.predictor import Predictor as Predictor
    from .problem.solution import Solution as Solution
    from .pyomo_api.abstract_models import abstract_model as abstract_model
    from .pyomo_api.abstract_models import concrete_model as concrete_model
    from .pyomo_api.export import export as export
    from .reports.plots.audience import plot_audience as plot_audience
    from .reports.plots.envelope import plot_envelope as plot_envelope
    from .reports.plots.groups import plot_groups as plot_groups
    from .reports.plots.simplex import plot_simplex as plot_simplex
    from .reports.plots.solution import plot_reliability as plot_reliability
    from .reports.plots.sweep import plot_sweep as plot_sweep
    from .reports.pyomo_hook import print_predictor as print_predictor
    from .theory.entry_points import optimality_test as optimality_test
    from .theory.entry_points import structure as structure
    from .theory.indirect import from_indirect_utility as from_indirect_utility
    from .theory.optimality import OptimalityTest as OptimalityTest
    from .theory.structure import Structure as Structure
    from .tradeoff.curves import Sweep as Sweep
    from .tradeoff.sweeping import sweep as sweep
    from .tradeoff.worst_case.findings import WorstCase as WorstCase

# Type checkers and the manual read the imports above, and Python reads this table. A test keeps the two equal.
_HOMES = {
    "solve_many": "dispatch.batch",
    "solve": "dispatch.solve",
    "verify": "dispatch.verify",
    "InputError": "errors",
    "PcalWarning": "errors",
    "SolveError": "errors",
    "read": "files.instances",
    "write": "files.instances",
    "load_solution": "files.solutions",
    "save_solution": "files.solutions",
    "apply": "forecasts.serving.applying",
    "Audit": "forecasts.auditing.auditor",
    "audit": "forecasts.auditing.auditor",
    "build": "forecasts.building.builder",
    "PersuasiveCalibrator": "forecasts.estimators.calibrator",
    "evaluate": "forecasts.serving.evaluation",
    "fit": "forecasts.fitting.fitter",
    "save_lookup": "forecasts.serving.lookup",
    "PostProcessor": "forecasts.estimators.postprocessor",
    "Instance": "problem.instance",
    "Predictor": "problem.predictor",
    "Solution": "problem.solution",
    "abstract_model": "pyomo_api.abstract_models",
    "concrete_model": "pyomo_api.abstract_models",
    "export": "pyomo_api.export",
    "plot_audience": "reports.plots.audience",
    "plot_envelope": "reports.plots.envelope",
    "plot_groups": "reports.plots.groups",
    "plot_simplex": "reports.plots.simplex",
    "plot_reliability": "reports.plots.solution",
    "plot_sweep": "reports.plots.sweep",
    "print_predictor": "reports.pyomo_hook",
    "optimality_test": "theory.entry_points",
    "structure": "theory.entry_points",
    "from_indirect_utility": "theory.indirect",
    "OptimalityTest": "theory.optimality",
    "Structure": "theory.structure",
    "Sweep": "tradeoff.curves",
    "sweep": "tradeoff.sweeping",
    "WorstCase": "tradeoff.worst_case.findings",
    "worst_case": "forecasts.protecting.entry_point",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
