"""What a fitted predictor must keep to on new rows: one list, with all rows first and then each group."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from ...problem.groups import make_groups
from ...problem.types import Floats, Indices, Mask
from ..measuring.totals import RowTotals
from ..sample.game import OutcomeGame
from ..sample.utilities import group_keywords
from .grid import CellGrid


@dataclass(frozen=True, eq=False)
class RowLimit:
    """A set of rows, and what is asked of the predictor on them."""

    group: str | None
    """None for all rows."""
    combinations: Indices
    """The combinations of group values that it covers, ascending."""
    budget: float


@dataclass(frozen=True, eq=False)
class Allowance:
    """What one solve may spend: what was asked for, less what is held back."""

    budgets: Floats
    """By limit."""
    caps: Floats | None = None
    """On the harm against the raw scores, by limit. One below 0 asks for better than the raw scores."""
    floor: float | None = None
    """On skill."""
    pinned: Mask | None = None
    """By limit: whether the agent must do just as on the raw scores. It needs a fixed set of predictions."""


@dataclass(frozen=True, eq=False)
class RowLimits:
    """An array "by limit" has an entry for each of these along its first axis."""

    all_rows: RowLimit
    groups: Sequence[RowLimit]
    max_harm: float | None
    """For each limit."""
    min_skill: float | None
    """For all rows."""

    @classmethod
    def of(cls, grid: CellGrid, settings: Mapping[str, Any], game: OutcomeGame) -> RowLimits:
        count = grid.shape[0]
        asked = group_keywords(grid.columns, settings)
        groups = make_groups(asked["groups"], asked["group_budget"], range(count))
        return cls(
            RowLimit(None, np.arange(count), settings["budget"]),
            [RowLimit(str(group.name), group.members, group.budget) for group in groups],
            game.max_harm,
            game.min_skill,
        )

    def __iter__(self) -> Iterator[RowLimit]:
        return iter([self.all_rows, *self.groups])

    @cached_property
    def budgets(self) -> Floats:
        """As asked for, by limit."""
        return np.array([limit.budget for limit in self])

    @property
    def asked(self) -> Allowance:
        """With nothing held back."""
        caps = None if self.max_harm is None else np.full(len(self.budgets), self.max_harm)
        return Allowance(self.budgets, caps, self.min_skill)

    @property
    def can_bind(self) -> Mask:
        """By limit. No ECE is above 1."""
        return self.budgets < 1

    @property
    def least_group_budget(self) -> float:
        return min((limit.budget for limit in self.groups), default=np.inf)

    def covered_by(self, chosen: Mask) -> Mask:
        """By combination: whether it lies in one of the chosen limits."""
        is_covered = np.zeros(len(self.all_rows.combinations), dtype=bool)
        for limit in compress(self, chosen):
            is_covered[limit.combinations] = True
        return is_covered

    def add_up(self, by_combination: Floats) -> Floats:
        """Turn the first axis from combinations into limits, by summing over each limit's combinations."""
        by_group = np.zeros((len(self.groups), *by_combination.shape[1:]))
        groups, combinations = self._memberships
        np.add.at(by_group, groups, by_combination[combinations])
        return np.concatenate([by_combination.sum(axis=0, keepdims=True), by_group])

    def totals(self, by_cell: RowTotals) -> RowTotals:
        """By limit."""
        return by_cell.map(lambda sums: self.add_up(sums.sum(axis=(1, 2))))

    @cached_property
    def _memberships(self) -> tuple[Indices, Indices]:
        """Every pair of a group and a combination in it, as two arrays."""
        members = [limit.combinations for limit in self.groups]
        groups = np.repeat(np.arange(len(members)), [len(each) for each in members])
        return groups, np.concatenate([np.empty(0, dtype=np.intp), *members])
