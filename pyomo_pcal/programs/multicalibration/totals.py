"""Extensions that use only totals. Their duals give each total a price, and so each event a new utility."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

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
from ..common.conversion import eventless_data, players_data

_ABOUT_NO_EVENT = (
    *("ACTIONS", "OUTCOMES", "GROUPS", "budget", "norm", "group_budget", "agent_utility"),
    *("prediction_low", "prediction_high", "principal_utility", "principal_outcome_utility"),
)
_RUINOUS = -1e30  # in units of the stake


class Totals:
    """The extensions, on a model that has the totals as variables and knows of no event.

    A `worth` is a constant and then a price for each total: the payoff, the agent's, and the rates by action and group.
    """

    def __init__(self, model: Any) -> None:
        self._matrix = matrix = Matrix(model)
        rates = [
            total
            for action in model.ACTIONS
            for total in (model.action_rate[action], *(model.group_action_rate[g, action] for g in model.GROUPS))
        ]
        column_of = {id(variable): column for column, variable in enumerate(matrix.variables)}
        self._columns = [column_of.get(id(total), -1) for total in (model.payoff, model.agent_payoff, *rates)]
        self.involves_agent = self._columns[1] >= 0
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
        return None if matrix.curves or matrix.objective_curve or matrix.whole.any() else totals

    def duals_in(self, program: Program, duals: Mapping[Any, float]) -> dict[Any, float]:
        """From a full model's duals, for a maximum, to those of the same rows here."""
        rows = {row.name: row for row in program.rows}
        if any(row.name not in rows for row in self._matrix.constraints):
            raise SolveError("the extension adds other constraints each time that it is run; use the direct model")
        return {row: -self._matrix.sense * duals.get(rows[row.name], 0.0) for row in self._matrix.constraints}

    def worth(self, duals: Mapping[Any, float], *, of_objective: bool = True) -> Floats:
        """Under any duals, the objective as maximised is at most the constant plus the priced totals.

        Without `of_objective` that is said of 0, so a negative bound proves that nothing is feasible.
        """
        matrix = copy.copy(self._matrix)
        if not of_objective:
            matrix.cost, matrix.constant = 0 * matrix.cost, 0.0
        least, reduced = lagrangian(matrix, duals, lambda row: False)
        return -np.append(least, np.append(reduced, 0.0)[self._columns])

    def priced(self, events: Problem, atoms: Atoms, atom: Indices, worth: Floats) -> Problem:
        """The events, which lie in these atoms, with the utilities that the prices give them."""
        (_, of_payoff, of_agent), rates = worth[:3], worth[3:].reshape(len(events.actions), -1)
        if of_payoff == 1 and not rates.any() and not self.involves_agent:
            return events
        utility = atoms.add_up(rates / np.where(atoms.masses > 0, atoms.masses, 1)).take(atom, axis=1)
        for action in events.intervals.usable:
            utility[action] += of_payoff * events.utility[:, action]
            if self.involves_agent and events.has_agent_utility:
                his = events.agent_utility(slice(None), action)
                utility[action] += np.where(
                    np.isinf(his), _RUINOUS * events.stake, of_agent * np.nan_to_num(his, neginf=0)
                )
        return replace(events, utility=utility.T)


def _totals_model() -> Any:
    model = file_model()
    for name in [name for name in model.component_map() if name not in _ABOUT_NO_EVENT]:
        model.del_component(name)
    # Held at 0, they add nothing to the constant of a worth.
    model.payoff, model.agent_payoff = Var(bounds=(0, 0)), Var(bounds=(0, 0))
    model.action_rate = Var(model.ACTIONS, bounds=(0, 0))
    model.group_action_rate = Var(model.GROUPS, model.ACTIONS, bounds=(0, 0))
    model.objective = Objective(rule=lambda m: m.payoff, sense=maximize)
    return model
