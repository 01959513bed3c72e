"""Extensions that use only *totals*: the two payoffs, and the rate of each action overall and in each group.

Each total is a sum over the events. So the duals of such an extension give each total a price, and the prices give each
event a new utility. The events can then be priced one by one, as if there were no extension.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.environ import Objective, Var, maximize

from ...errors import InputError, SolveError
from ...problem.atoms import Atoms
from ...problem.problem import Problem
from ...problem.types import Floats, Indices
from ...solvers.base import check_components
from ...solvers.duality import lagrangian
from ...solvers.matrix import Matrix
from ..actrec.extensions import Blueprint
from ..actrec.program import Program
from ..common.base_model import file_model
from ..common.conversion import PLAYERS, eventless_data, players_data

_ABOUT_NO_EVENT = ("ACTIONS", "AGENTS", "OUTCOMES", "GROUPS", "budget", "norm", "group_budget", *PLAYERS)
_FORBIDDEN = -1e30  # the utility of an action that gives the agent −∞, in units of the stake
_UNUSED = -1  # the column of a total that no extension mentions


class TotalPrices(NamedTuple):
    """Wherever the extensions' constraints hold, the objective is at most `constant` plus the priced totals."""

    constant: float
    payoff: float
    agent_payoff: float
    rates: Floats
    """Actions by scopes."""


class Totals:
    """The extensions, on a model that has the totals as variables and knows of no event."""

    def __init__(self, model: Any) -> None:
        self._matrix = matrix = Matrix(model)
        rates = [
            total
            for action in model.ACTIONS
            for total in (model.action_rate[action], *(model.group_action_rate[g, action] for g in model.GROUPS))
        ]
        column_of = {id(variable): column for column, variable in enumerate(matrix.variables)}
        self._columns = [column_of.get(id(total), _UNUSED) for total in (model.payoff, model.agent_payoff, *rates)]
        self._action_count = len(model.ACTIONS)
        self.involves_agent = id(model.agent_payoff) in column_of
        self.has_rows = bool(matrix.constraints)

    @classmethod
    def of(cls, problem: Problem, blueprint: Blueprint) -> Totals | None:
        """None if an extension needs more than totals, or is not linear in continuous variables."""
        model = _totals_model()
        try:
            model = blueprint.fill_other(model, problem, eventless_data(problem) | players_data(problem))
            check_components(model)
            totals = cls(model)
        except InputError:  # If the extension is at fault, the full model will say so.
            return None
        matrix = totals._matrix
        is_linear = not (matrix.nonlinear_rows or matrix.nonlinear_objective)
        return totals if is_linear and not matrix.is_integer.any() else None

    def duals_in(self, program: Program, duals: Mapping[Any, float]) -> dict[Any, float]:
        """From a full model's duals, for a maximum, to those of the same rows here."""
        rows = {row.name: row for row in program.rows}
        if any(row.name not in rows for row in self._matrix.constraints):
            raise SolveError("the extension adds other constraints each time that it is run; use the direct model")
        return {row: -self._matrix.sense * duals.get(rows[row.name], 0.0) for row in self._matrix.constraints}

    def prices(self, duals: Mapping[Any, float], *, with_objective: bool = True) -> TotalPrices:
        """From any duals, by weak duality and for the objective as maximised.

        Without the objective they bound 0 in its place, so a negative bound proves that nothing is feasible.
        """
        matrix = copy.copy(self._matrix)
        if not with_objective:
            matrix.cost, matrix.constant = np.zeros_like(matrix.cost), 0.0
        least, reduced_costs = lagrangian(matrix, duals, lambda row: False)
        prices = -np.append(reduced_costs, 0.0)[self._columns]  # An unused total reads the appended 0.
        return TotalPrices(-least, prices.item(0), prices.item(1), prices[2:].reshape(self._action_count, -1))

    def priced(self, events: Problem, atoms: Atoms, atom: Indices | None, prices: TotalPrices) -> Problem:
        """The events, which lie in these atoms or else all in one, with the utilities that the prices give them."""
        if prices.payoff == 1 and not prices.rates.any() and not self.involves_agent:
            return events
        per_unit_of_mass = prices.rates / np.where(atoms.masses > 0, atoms.masses, 1)
        of_rates = atoms.add_up(per_unit_of_mass)
        if atom is not None:
            of_rates = of_rates.take(atom, axis=1)
        if events.audience is not None:  # The rates count agents.
            of_rates = events.audience.mean_by_stretch(
                np.broadcast_to(of_rates.T, (len(events.prior), len(of_rates)))
            ).T
        utility = np.multiply(events.utility.T, prices.payoff, order="C")
        utility += of_rates
        if self.involves_agent and events.has_agent_utility:
            for action in events.intervals.usable:
                agent_utility = events.agent_utility(slice(None), action)
                finite_part = prices.agent_payoff * np.nan_to_num(agent_utility, neginf=0)
                utility[action] += np.where(np.isinf(agent_utility), _FORBIDDEN * events.stake, finite_part)
        return replace(events, utility=utility.T)


def _totals_model() -> Any:
    model = file_model()
    for name in [name for name in model.component_map() if name not in _ABOUT_NO_EVENT]:
        model.del_component(name)
    # They are held at 0, so that the Lagrangian leaves them out of its constant and their reduced costs are prices.
    model.payoff, model.agent_payoff = Var(bounds=(0, 0)), Var(bounds=(0, 0))
    model.action_rate = Var(model.ACTIONS, bounds=(0, 0))
    model.group_action_rate = Var(model.GROUPS, model.ACTIONS, bounds=(0, 0))
    model.objective = Objective(rule=lambda m: m.payoff, sense=maximize)
    return model
