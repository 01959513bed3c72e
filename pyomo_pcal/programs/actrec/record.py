"""The arrays behind a filled P-ActRec model, from which its long sums are built."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...problem.atoms import Atoms
from ...problem.signals import Signals
from ...problem.types import Floats, Indices, Name
from ..common.base_model import problem_of
from ..common.names import private
from ..common.sums import object_array
from .rows.builders import space_rows
from .rows.cost_limits import CostRows
from .rows.space_rows import SpaceRows

OVERALL = "overall"
COST_ALLOWANCE = private("cost_allowance")
COST_LIMIT_ROWS = private("cost_limits")
_RECORD = private("record")


def group_key(position: int) -> str:
    """The index, in the model's `errors`, of the group at this position, from 1."""
    return f"group{position}"


@dataclass(frozen=True, eq=False)
class Error:
    """The ECE among some of the events."""

    block: Any
    members: Indices | None
    """None for all events."""
    limit: Any
    """A number or a Param. None for an ℓ1 error, which is an expression that any row may limit."""
    weight: Floats
    """The mass of each of the signals' terms, conditional on `members`."""
    is_curved: bool


@dataclass(eq=False)
class Record:
    model: Any
    signals: Signals
    errors: dict[Name, Error] = field(default_factory=dict)
    """By their index in the model's `errors`; that of the problem's own budget is OVERALL."""
    is_for_users: bool = False
    """Whether any solver may get the model as it stands. Our own searches can also use one that is a relaxation."""

    @classmethod
    def attach(cls, m: Any, signals: Signals, is_for_users: bool) -> None:
        setattr(m, _RECORD, cls(m, signals, is_for_users=is_for_users))

    @cached_property
    def rows(self) -> SpaceRows:
        return space_rows(problem_of(self.model), self.signals)

    @cached_property
    def cost_rows(self) -> CostRows:
        return CostRows(problem_of(self.model), self.signals)

    def cost_prices(self, duals: Mapping[Any, float]) -> Floats:
        """For each of the problem's cost limits, from the duals of a maximum."""
        return self.cost_rows.prices(cost_limit_rows(self.model), duals)

    @cached_property
    def signal_names(self) -> list[Name]:
        actions = [problem_of(self.model).actions[action] for action in self.signals.action]
        return actions if self.signals.is_per_action else [f"{action} #{at}" for at, action in enumerate(actions)]

    @cached_property
    def probabilities(self) -> Any:
        """The model's variables, in the order of the signals' entries."""
        return object_array(self.model.probability.values())

    @property
    def subsets(self) -> list[Indices]:
        """The sets of events, other than all of them, whose errors the model mentions."""
        return [error.members for error in self.errors.values() if error.members is not None]

    @cached_property
    def sent(self) -> Signals:
        """The signals as a predictor has them. Pooled within an atom, the truth is still calibrated in every group."""
        if problem_of(self.model).limits_squared_error:  # But it is less skilful.
            return self.signals.with_truth_by(np.arange(len(problem_of(self.model).prior)))
        return self.signals.with_truth_by(Atoms.of(problem_of(self.model).prior, self.subsets).label)

    def entries_of(self, event: Name) -> slice:
        return self._entries[event]

    @cached_property
    def _entries(self) -> dict[Name, slice]:
        starts = np.searchsorted(self.signals.event, np.arange(len(self.model.EVENTS) + 1)).tolist()
        return dict(zip(self.model.EVENTS, map(slice, starts, starts[1:]), strict=True))


def cost_allowance(m: Any) -> Any:
    """The Param for the share of each cost limit to use. The budgets have their own, `allowance`."""
    return m.component(COST_ALLOWANCE)


def cost_limit_rows(m: Any) -> Any:
    """The model's Constraint with a row for each cost limit, by its place in the problem's list."""
    return m.component(COST_LIMIT_ROWS)


def record_of(m: Any) -> Record:
    return getattr(m, _RECORD)  # type: ignore[no-any-return]
