"""Columns (i, j, q, a): pool events i and j to the true mean q, and bring about action a."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...problem.chances import difference
from ...problem.types import Floats, Indices, Mask

_TINY_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class Columns:
    """θ[first] < mean < θ[second], or else `first` and `second` are one event and the mean is its theta."""

    first: Indices
    second: Indices
    mean: Floats
    action: Indices

    @classmethod
    def of(cls, theta: Floats, first: Indices, second: Indices, mean: Floats | float, action: Indices | int) -> Columns:
        """With each mean clipped to its pair, and a pair made one event where the other contributes nothing."""
        means = np.clip(mean, theta[first], theta[second])
        second = np.where(means == theta[first], first, second)
        first = np.where(means == theta[second], second, first)
        return cls(first, second, means, np.broadcast_to(action, first.shape))

    @classmethod
    def alone(cls, theta: Floats, event: Indices, action: Indices | int) -> Columns:
        return cls.of(theta, event, event, theta[event], action)

    @classmethod
    def joined(cls, parts: Iterable[Columns]) -> Columns:
        none = np.empty(0, dtype=np.int64)
        fields = [(none, none, np.empty(0), none), *((p.first, p.second, p.mean, p.action) for p in parts)]
        return cls(*map(np.concatenate, zip(*fields, strict=True)))

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, chosen: Indices | Mask) -> Columns:
        return Columns(self.first[chosen], self.second[chosen], self.mean[chosen], self.action[chosen])

    def distinct(self, *, by_pair: bool = True) -> Columns:
        """The first of each kind, in order. Without `by_pair`, only the mean and the action tell columns apart."""
        keys = [self.mean, self.action, *([self.first, self.second] if by_pair else [])]
        order = np.lexsort(keys)
        is_new = np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)
        return self[np.sort(order[is_new])]

    def shares(self, theta: Floats) -> tuple[Floats, Floats]:
        """The contribution ratios r and 1 − r, each computed by itself so that a tiny one keeps its digits."""
        low, high = theta[self.first], theta[self.second]
        width = np.where(high > low, high - low, 1.0)
        return np.where(high > low, _share(high, self.mean, width), 1.0), _share(self.mean, low, width)

    def worth(self, theta: Floats, values: Floats) -> Floats:
        """What a unit of each column's mass earns, from values by event and action."""
        of_first, of_second = self.shares(theta)
        from_first = np.where(of_first > 0, values[self.first, self.action], 0.0)
        from_second = np.where(of_second > 0, values[self.second, self.action], 0.0)
        return of_first * from_first + of_second * from_second

    def entries(self, theta: Floats, mass: Floats) -> tuple[Indices, Indices, Floats]:
        """Events, columns and joint masses: who supplies each column's mass."""
        event = np.concatenate([self.first, self.second])
        column = np.tile(np.arange(len(self)), 2)
        joint = np.concatenate(self.shares(theta)) * mass[column]
        return event[joint > 0], column[joint > 0], joint[joint > 0]


def _share(upper: Floats, lower: Floats, width: Floats) -> Floats:
    """(upper − lower) / width, or 0 if that is only the round-off between a mean and a theta."""
    share = (upper - lower) / width
    tiny = np.flatnonzero(share < _TINY_SHARE)
    share[tiny] = difference(upper[tiny], lower[tiny]) / width[tiny]
    return share
