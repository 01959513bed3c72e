"""The prices of the search with one signal per action: the certificate's, and those of an extension's totals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...problem.atoms import Atoms
from ...problem.certificate import Certificate, between, relaxed, slack_certificate, upper_bound
from ...problem.problem import Problem
from ...problem.types import Floats
from ...solvers.base import Outcome
from ..actrec.bounds import certify
from ..actrec.program import Program
from .pricing import Choices, price_events
from .totals import TotalPrices, Totals


@dataclass(frozen=True, eq=False)
class ClusterPrices:
    problem: Problem
    certificate: Certificate
    totals: Totals | None = None
    """None without an extension."""
    total_prices: TotalPrices | None = None

    @classmethod
    def zero(cls, problem: Problem, totals: Totals | None) -> ClusterPrices:
        """No constraint has a price."""
        return cls(problem, slack_certificate(problem), totals, None if totals is None else totals.prices({}))

    def read_from(self, program: Program, certificate: Certificate | None) -> ClusterPrices | None:
        """The prices of a solved model, from its certificate or else from its duals. None if it has no duals."""
        if certificate is not None:
            return replace(self, certificate=certificate)
        if not program.duals:
            return None
        duals = {row: -int(program.objective.sense) * dual for row, dual in program.duals.items()}
        read = self
        if self.totals is not None:
            read = replace(self, total_prices=self.totals.prices(self.totals.duals_in(program, duals)))
        _, priced = read.with_priced_totals(program.problem)
        return replace(read, certificate=certify(program, Outcome("optimal", duals=duals), np.inf, priced)[0])

    def with_slopes(self, slopes: Floats) -> ClusterPrices:
        changed = replace(self, certificate=replace(self.certificate, slopes=slopes))
        vars(changed)["relaxation"] = self.relaxation  # It does not depend on the slopes, and takes a pass to make.
        return changed

    def towards(self, other: ClusterPrices, step: float) -> ClusterPrices:
        """The prices a share `step` of the way to the other's."""
        total_prices = self.total_prices
        if total_prices is not None and other.total_prices is not None:
            pairs = zip(total_prices, other.total_prices, strict=True)
            total_prices = TotalPrices(*(first + step * (last - first) for first, last in pairs))  # type: ignore[operator]
        return replace(self, certificate=between(self.certificate, other.certificate, step), total_prices=total_prices)

    def with_priced_totals(self, events: Problem) -> tuple[float, Problem]:
        """A constant, and the events with the utilities that the totals' prices give them."""
        if self.totals is None or self.total_prices is None:
            return 0.0, events
        one_atom = Atoms.of(np.ones(1), [])
        return self.total_prices.constant, self.totals.priced(events, one_atom, None, self.total_prices)

    def relaxation_of(self, events: Problem) -> tuple[float, Problem]:
        """A constant, and the events with every constraint but the budget priced into their utilities."""
        of_totals, priced = self.with_priced_totals(events)
        of_costs, priced = relaxed(priced, self.certificate)
        return of_totals + of_costs, priced

    @cached_property
    def relaxation(self) -> tuple[float, Problem]:
        """That of all the events."""
        return self.relaxation_of(self.problem)

    def bound(self) -> float:
        constant, priced = self.relaxation
        return constant + upper_bound(priced, self.certificate)

    def choices(self, band: float | None = None) -> Choices:
        """What each event does best with. Their `total` is the bound."""
        constant, priced = self.relaxation
        choices = price_events(priced, self.certificate, band)
        return replace(choices, total=constant + choices.total)
