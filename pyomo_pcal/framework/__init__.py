"""The paper's two-step framework as objects: plans, the grid and its rounding, and signalling with biases.

Events and actions are given by their positions in `instance`. A Solution may stand in for its predictor. Every function
and class raises InputError for arrays of the wrong shape or range, for a predictor, plan or scheme that does not fit
the instance, and for an action that is not a best response.

>>> from pyomo_pcal import Instance
>>> two = Instance(prior=[0.5, 0.5], theta=[0.3, 0.9], agent_utility=[[1, 0], [0, 1]],
...                principal_utility=[1, 0], budget=0.2)
>>> calibrated, plan = split(two, make_predictor(two, [0.4], [[1], [1]]))
>>> calibrated.predictions, plan.predictions, round(plan.error(1), 9)
(array([0.6]), array([0.4]), 0.2)
"""

from .grid import Grid
from .pairs import BiEventPlan, generate_from_pairs, split_in_pairs
from .plans import Plan, calibrated_predictor, generate, split
from .predictors import make_predictor
from .rounding import round_to_grid
from .signalling import Scheme, from_scheme, to_scheme

__all__ = [
    "BiEventPlan",
    "Grid",
    "Plan",
    "Scheme",
    "calibrated_predictor",
    "from_scheme",
    "generate",
    "generate_from_pairs",
    "make_predictor",
    "round_to_grid",
    "split",
    "split_in_pairs",
    "to_scheme",
]
