"""A bound for a MILP whose solver gives none."""

from typing import Any

from pyomo.environ import Reals, Var

from .duality import dual_bound
from .highs import HighsSolver


def relaxation_bound(model: Any, time_limit: float) -> float:
    """What the duals of the LP relaxation prove. The model is left as it was, with its point."""
    before = [(v, v.value, v.domain, v.lower, v.upper) for v in model.component_data_objects(Var)]
    try:
        for variable, *_ in before:
            variable.bounds = variable.bounds  # Keeps those that only its domain gave, as 0 and 1 of Binary.
            variable.domain = Reals
        return dual_bound(model, HighsSolver({}, False).solve(model, time_limit=time_limit).duals, lambda row: False)
    finally:
        for variable, level, *declared in before:
            variable.domain, variable.lower, variable.upper = declared
            variable.set_value(level, skip_validation=True)
