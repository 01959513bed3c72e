"""An extension: each action listed in `param rate_cap` is taken with at most that probability.

pyomo-pcal solve data/extended/clinic_capacity.dat --extend models/rate_cap.py
"""

from typing import Any

from pyomo.environ import Constraint, Param, UnitInterval


def extend(model: Any) -> None:
    model.rate_cap = Param(model.ACTIONS, within=UnitInterval)

    @model.Constraint(model.ACTIONS)
    def cap_rate(m: Any, action: Any) -> Any:
        return m.action_rate[action] <= m.rate_cap[action] if action in m.rate_cap else Constraint.Skip
