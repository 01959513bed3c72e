"""Both payoffs against the budget, and what a regulator can read off them."""

import math
from dataclasses import dataclass

import numpy as np

from .._display import Displayed
from ..errors import InputError
from ..problem import checks
from ..problem.types import Floats


@dataclass(frozen=True, kw_only=True)
class Row:
    """One budget's solve, favouring the agent. Without a predictor, the figures are NaN."""

    budget: float
    status: str
    """A solution's status, or "error"."""
    payoff: float = math.nan
    agent_payoff: float = math.nan
    ece: float = math.nan
    upper_bound: float = math.nan
    objective: float = math.nan
    """The value of an extension's own objective, which `upper_bound` then bounds."""
    principal_breaks: bool = False
    agent_breaks: bool = False
    """Whether the curve bends or jumps here; never set on a grid."""
    message: str = ""
    worst_group_ece: float = math.nan
    """Only where the groups' budgets move too."""
    skill: float = math.nan


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Displayed):
    rows: tuple[Row, ...]
    """By ascending budget."""
    norm: float
    has_agent: bool
    exact: bool
    """Whether the rows hold every breakpoint. Between two rows each curve is then linear, unless it is −∞ or
    infeasible at either, and so all the way between."""
    complete: bool
    """Whether no larger budget changes either payoff."""
    basis: str
    """Which budgets were used, and why."""
    agent_tolerance: float = 0.0
    truthful_agent_payoff: float | None = None
    """What truthful forecasts would give the agent."""
    uninformed_agent_payoff: float | None = None
    """What the agent would get with no forecast."""

    @property
    def budgets(self) -> Floats:
        return np.array([row.budget for row in self.rows])

    @property
    def payoffs(self) -> Floats:
        return np.array([row.payoff for row in self.rows])

    @property
    def agent_payoffs(self) -> Floats:
        return np.array([row.agent_payoff for row in self.rows])

    @property
    def principal_breakpoints(self) -> list[float]:
        return [row.budget for row in self.rows if row.principal_breaks]

    @property
    def agent_breakpoints(self) -> list[float]:
        return [row.budget for row in self.rows if row.agent_breaks]

    @property
    def agent_peak(self) -> Row | None:
        """The first row at which the agent does best."""
        known = [row for row in self.rows if row.agent_payoff > -math.inf]
        best = max((row.agent_payoff for row in known), default=0)
        return next((row for row in known if row.agent_payoff >= best - self.agent_tolerance), None)

    def safe_budget(self, loss: float) -> float:
        """The budget up to which the agent always stays within `loss` of the payoff at budget 0; it may be ∞."""
        return self.safe_ranges(loss)[0][1]

    def safe_ranges(self, loss: float) -> list[tuple[float, float]]:
        """Every range of budgets in which the agent stays within `loss`, since that payoff can fall and then recover.

        On a grid, a range is a run of its budgets: nothing is known between them.
        """
        floor = self.agent_floor(loss)
        is_safe = self.agent_payoffs >= floor - self.agent_tolerance
        ends = [0.0]
        for at in np.flatnonzero(np.diff(is_safe)):
            safe, unsafe = (at, at + 1) if is_safe[at] else (at + 1, at)
            ends.append(self._edge(self.rows[safe], self.rows[unsafe], floor))
        if len(ends) % 2:
            ends.append(math.inf if self.complete else self.rows[-1].budget)
        return list(zip(ends[::2], ends[1::2], strict=True))

    def agent_floor(self, loss: float) -> float:
        """The agent's payoff at budget 0, less `loss`."""
        check_question(loss, self.has_agent)
        first = self.rows[0]
        if first.budget > 0 or math.isnan(first.agent_payoff):
            why = "the sweep does not include it" if first.budget > 0 else f"its status is {first.status}"
            raise InputError(f"the agent has no payoff at budget 0 to compare with: {why}")
        return first.agent_payoff - float(loss)

    def _edge(self, safe: Row, unsafe: Row, floor: float) -> float:
        if not (self.exact and math.isfinite(unsafe.agent_payoff)):
            return safe.budget
        share = max(safe.agent_payoff - floor, 0) / (safe.agent_payoff - unsafe.agent_payoff)
        return safe.budget + share * (unsafe.budget - safe.budget)

    def __repr__(self) -> str:
        span = f"from {self.rows[0].budget:.6g} to {self.rows[-1].budget:.6g}"
        return f"<Sweep: {len(self.rows)} budgets {span}, {'with every breakpoint' if self.exact else 'on a grid'}>"


def check_question(loss: float, has_agent: bool) -> None:
    checks.budget(loss, "the agent's loss")
    if not has_agent:
        raise InputError("the agent's loss needs agent_utility, but this agent is given by intervals")
