"""Multicalibration, written as any user's extension would be."""

from typing import Any

from pyomo.environ import Constraint


def extend(model: Any) -> None:
    @model.Constraint(model.GROUPS)
    def group_calibration(m: Any, group: Any) -> Any:
        """Each group's ECE is within its own budget, which holds by itself when that is 1 or more."""
        if m.group_budget[group] >= 1:
            return Constraint.Skip
        return m.group_error[group] <= m.group_budget[group]
