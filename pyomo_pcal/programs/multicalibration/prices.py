"""Prices for the budgets and the totals, and the bound that they prove for all events."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...problem.atoms import Atoms
from ...problem.group_certificate import GroupCertificate
from ...problem.knot_profits import Profits, mean_profit
from ...problem.knots import Knots
from ...problem.problem import Problem
from ...problem.types import Floats, Indices
from ..actrec.program import Program
from ..clustering.totals import TotalPrices, Totals
from .duals import certificate_in


@dataclass(frozen=True, eq=False)
class KnotPrices:
    problem: Problem
    atoms: Atoms
    totals: Totals
    certificate: GroupCertificate
    """The prices of the problem's own constraints."""
    total_prices: TotalPrices
    """Those of the objective and the extensions' constraints."""

    @classmethod
    def zero(cls, problem: Problem, atoms: Atoms, knots: Knots, totals: Totals) -> KnotPrices:
        """No constraint has a price."""
        return cls(problem, atoms, totals, GroupCertificate.slack(problem, knots), totals.prices({}))

    def read_from(self, program: Program, duals: Mapping[Any, float], *, of_phase_one: bool) -> KnotPrices:
        """The prices in a relaxation's duals. A slope that it has no row for stays as here, or in phase I is 0."""
        default = GroupCertificate.slack(self.problem, self.certificate.knots) if of_phase_one else self.certificate
        total_prices = self.totals.prices(self.totals.duals_in(program, duals), with_objective=not of_phase_one)
        return replace(self, certificate=certificate_in(program, duals, default), total_prices=total_prices)

    def with_knots(self, straddles: Indices) -> KnotPrices:
        """The same prices, once these straddles have been halved."""
        return replace(self, certificate=self.certificate.split(straddles))

    @cached_property
    def choices(self) -> tuple[Indices, Floats]:
        """Each event's most profitable signal, and that profit."""
        return self.choices_of(self.problem, self.atoms.label)

    @cached_property
    def bound(self) -> float:
        _, profits = self.choices
        return float(self.total_prices.constant + self._profits.constant + mean_profit(self.problem, profits))

    @property
    def budget_prices(self) -> Floats:
        """What a unit of each error budget is worth, by scope."""
        return self.certificate.prices * self.atoms.masses

    @property
    def worth_of_budgets(self) -> float:
        """What all the error budgets together are worth at these prices."""
        return float(self.budget_prices @ [budget.limit for budget in self.problem.error_budgets])

    def choices_of(self, events: Problem, atom: Indices) -> tuple[Indices, Floats]:
        """As `choices`, for other events, such as clusters, that lie in these atoms."""
        return self._profits.best(events, atom, self.utility_of(events, atom))

    def close_calls(self) -> tuple[Indices, Indices, Floats]:
        """Each event's two most profitable signals, and the lead of the first. It leaves out any extension."""
        return self._profits.close_calls(self.problem, self.atoms.label)

    def profits(self, events: Problem, atom: Indices, signals: Indices | None = None) -> Floats:
        """Events by these signals, or by all."""
        return self._profits.of_signals(events, atom, signals, self.utility_of(events, atom))

    def shortfalls(self, events: Problem, atom: Indices) -> Floats:
        """Events by signals: how much less each earns than the event's best."""
        profits = self.profits(events, atom)
        best = profits.max(axis=1, keepdims=True)
        return np.where(best > -np.inf, best, 0.0) - profits

    def utility_of(self, events: Problem, atom: Indices) -> Floats:
        """Events by actions, with the totals priced in."""
        return self.totals.priced(events, self.atoms, atom, self.total_prices).utility

    @cached_property
    def _profits(self) -> Profits:
        return Profits(self.problem, self.atoms, self.certificate)
