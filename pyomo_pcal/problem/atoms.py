"""Atoms: the events that lie in exactly the same groups, and so look alike to every budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .types import Floats, Indices

_LARGEST_TABLE = 1 << 22


def renumber(keys: Indices, limit: int) -> tuple[Indices, Indices]:
    """The distinct keys, all below `limit`, and each key's place among them. It sorts only if it must."""
    if limit > _LARGEST_TABLE:
        return np.unique(keys, return_inverse=True)
    is_used = np.zeros(limit, bool)
    is_used[keys] = True
    distinct = np.flatnonzero(is_used)
    place = np.empty(limit, np.intp)
    place[distinct] = np.arange(len(distinct))
    return distinct, place[keys]


@dataclass(frozen=True, eq=False)
class Atoms:
    label: Indices
    """Each event's atom."""
    count: int
    within: list[Indices]
    """The atoms of all events, and then those of each group."""
    masses: Floats
    """The probability of each of those."""

    @classmethod
    def of(cls, prior: Floats, groups: Sequence[Indices]) -> Atoms:
        """From each group's members."""
        label: Indices = np.zeros(len(prior), np.intp)
        count = 1
        for members in groups:
            divided, place = renumber(label[members], count)
            label[members], count = count + place, count + len(divided)
            if count > 2 * len(prior):
                distinct, label = renumber(label, count)
                count = len(distinct)
        distinct, label = renumber(label, count)
        count, by_atom = len(distinct), np.bincount(label, prior)
        within = [np.arange(count), *(renumber(label[members], count)[0] for members in groups)]
        return cls(label, count, within, np.array([by_atom[atoms].sum() for atoms in within]))

    def add_up(self, by_group: Floats) -> Floats:
        """From a column for each group to one for each atom, with the sum over the groups that hold it."""
        by_atom = np.zeros((self.count, len(by_group)))
        for group in np.flatnonzero(by_group.any(axis=0)):
            by_atom[self.within[group]] += by_group[:, group]
        return np.ascontiguousarray(by_atom.T)
