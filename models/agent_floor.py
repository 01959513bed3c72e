"""An extension: the agent's expected payoff is at least `param agent_floor`.

pyomo-pcal solve data/extended/lender_floor.dat --extend models/agent_floor.py
"""

from typing import Any

from pyomo.environ import Param, Reals


def extend(model: Any) -> None:
    model.agent_floor = Param(within=Reals)

    @model.Constraint()
    def protect_agent(m: Any) -> Any:
        return m.agent_payoff >= m.agent_floor
