"""Optimal predictors under a calibration budget (Feng and Tang, "Persuasive Calibration", 2025).

The names in `__all__` are the public interface. Each is imported on first use, so that importing the
package loads neither Pyomo nor numpy.
"""

import ast
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from ._moved import MovedModules

__version__ = "0.1.0"

sys.meta_path.append(MovedModules())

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
    from .forecasts.applying import apply as apply
    from .forecasts.auditing import Audit as Audit
    from .forecasts.auditing import audit as audit
    from .forecasts.building import build as build
    from .forecasts.calibrator import PersuasiveCalibrator as PersuasiveCalibrator
    from .forecasts.evaluation import evaluate as evaluate
    from .forecasts.fitting.fitter import fit as fit
    from .forecasts.lookup import save_lookup as save_lookup
    from .forecasts.postprocessor import PostProcessor as PostProcessor
    from .problem.instance import Instance as Instance
    from .problem.predictor import Predictor as Predictor
    from .problem.solution import Solution as Solution
    from .pyomo_api.abstract_models import abstract_model as abstract_model
    from .pyomo_api.export import export as export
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

# The imports above are the one list: type checkers and the manual read it there, and so does this.
_HOMES = {
    node.names[0].name: node.module
    for node in ast.walk(ast.parse(sys.modules[__name__].__loader__.get_source(__name__)))  # type: ignore[union-attr]
    if isinstance(node, ast.ImportFrom) and node.names[0].asname
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
