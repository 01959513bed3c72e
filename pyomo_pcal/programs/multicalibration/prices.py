"""Prices for the budgets and the totals, and the bound that they prove for all events."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from ...problem.atoms import Atoms
from ...problem.group_certificate import GroupCertificate, Profits
from ...problem.problem import Problem
from ...problem.types import Floats, Indices
from .totals import Totals


@dataclass(frozen=True, eq=False)
class Prices:
    problem: Problem
    atoms: Atoms
    totals: Totals
    certificate: GroupCertificate
    worth: Floats

    @cached_property
    def choices(self) -> tuple[Indices, Floats]:
        """Each event's most profitable signal, and that profit."""
        return self.best_for(self.problem, self.atoms.label)

    @cached_property
    def bound(self) -> float:
        return float(self.worth[0] + self._profits.constant + self.problem.prior @ self.choices[1])

    def best_for(self, events: Problem, atom: Indices) -> tuple[Indices, Floats]:
        return self._profits.best(self.totals.priced(events, self.atoms, atom, self.worth), atom)

    def shortfalls(self, events: Problem, atom: Indices) -> Floats:
        """Events by signals: how much less each earns than the event's best."""
        profits = self._profits.of_signals(self.totals.priced(events, self.atoms, atom, self.worth), atom)
        return profits.max(axis=1, keepdims=True) - profits

    def like(self, certificate: GroupCertificate, worth: Floats) -> Prices:
        return replace(self, certificate=certificate, worth=worth)

    def towards(self, other: Prices, step: float) -> Prices:
        worth = self.worth + step * (other.worth - self.worth)
        return self.like(self.certificate.towards(other.certificate, step), worth)

    def split(self, straddles: Indices) -> Prices:
        return self.like(self.certificate.split(straddles), self.worth)

    @cached_property
    def _profits(self) -> Profits:
        return Profits(self.problem, self.atoms, self.certificate)
