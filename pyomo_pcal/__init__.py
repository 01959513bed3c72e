"""Optimal predictors under a calibration budget (Feng and Tang, "Persuasive Calibration", 2025).

The names in `__all__` are the public interface. Each is imported on first use, so that importing the
package loads neither Pyomo nor numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .analysis.indirect import from_indirect_utility as from_indirect_utility
    from .analysis.optimality import OptimalityTest as OptimalityTest
    from .analysis.structure import Structure as Structure
    from .analysis.tradeoff import Sweep as Sweep
    from .cli.pyomo_hook import print_predictor as print_predictor
    from .errors import InputError as InputError
    from .errors import PcalWarning as PcalWarning
    from .errors import SolveError as SolveError
    from .files.export import export as export
    from .files.instances import read as read
    from .files.instances import write as write
    from .files.solutions import load_solution as load_solution
    from .files.solutions import save_solution as save_solution
    from .forecasts.applying import apply as apply
    from .forecasts.auditing import Audit as Audit
    from .forecasts.auditing import audit as audit
    from .forecasts.building import build as build
    from .forecasts.evaluation import evaluate as evaluate
    from .forecasts.postprocessor import PostProcessor as PostProcessor
    from .formulations.catalogue import abstract_model as abstract_model
    from .methods.batch import solve_many as solve_many
    from .methods.solve import solve as solve
    from .methods.structured import optimality_test as optimality_test
    from .methods.structured import structure as structure
    from .methods.sweep import sweep as sweep
    from .methods.verify import verify as verify
    from .plots.envelope import plot_envelope as plot_envelope
    from .plots.groups import plot_groups as plot_groups
    from .plots.solution import plot_reliability as plot_reliability
    from .plots.sweep import plot_sweep as plot_sweep
    from .problem.instance import Instance as Instance
    from .problem.predictor import Predictor as Predictor
    from .problem.solution import Solution as Solution

_HOMES = {
    "print_predictor": "cli.pyomo_hook",
    "export": "files.export",
    "abstract_model": "formulations.catalogue",
    "verify": "methods.verify",
    "solve_many": "methods.batch",
    "InputError": "errors",
    "PcalWarning": "errors",
    "SolveError": "errors",
    "read": "files.instances",
    "write": "files.instances",
    "load_solution": "files.solutions",
    "save_solution": "files.solutions",
    "solve": "methods.solve",
    "Instance": "problem.instance",
    "Predictor": "problem.predictor",
    "Solution": "problem.solution",
    "audit": "forecasts.auditing",
    "Audit": "forecasts.auditing",
    "build": "forecasts.building",
    "apply": "forecasts.applying",
    "evaluate": "forecasts.evaluation",
    "PostProcessor": "forecasts.postprocessor",
    "structure": "methods.structured",
    "optimality_test": "methods.structured",
    "from_indirect_utility": "analysis.indirect",
    "Structure": "analysis.structure",
    "OptimalityTest": "analysis.optimality",
    "sweep": "methods.sweep",
    "Sweep": "analysis.tradeoff",
    "plot_reliability": "plots.solution",
    "plot_envelope": "plots.envelope",
    "plot_groups": "plots.groups",
    "plot_sweep": "plots.sweep",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
