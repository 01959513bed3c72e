"""An extension: each action is equally likely in all groups, to within `param rate_tolerance` (default 0).

    pyomo-pcal solve data/extended/lender_parity.dat --extend models/equal_rates.py

For equal rates without multicalibration, give each group a budget of 1.
"""

from typing import Any

from pyomo.environ import Param, UnitInterval, Var


def extend(model: Any) -> None:
    model.rate_tolerance = Param(within=UnitInterval, default=0)
    model.lowest_rate = Var(model.ACTIONS, bounds=(0, 1))

    @model.BuildAction()
    def needs_groups(m: Any) -> None:
        if len(m.GROUPS) < 2:
            raise ValueError("equal rates need at least two GROUPS")

    @model.Constraint(model.GROUPS, model.ACTIONS)
    def equal_rates(m: Any, group: Any, action: Any) -> Any:
        return (0, m.group_action_rate[group, action] - m.lowest_rate[action], m.rate_tolerance)
