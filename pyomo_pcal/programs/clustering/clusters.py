"""Events in clusters. A cluster acts as one event, so a predictor for the clusters is one for the events."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...problem.atoms import renumber
from ...problem.chances import nearest_of
from ...problem.instance import Instance
from ...problem.predictor import Predictor
from ...problem.types import Floats, Indices, Mask
from .pricing import TIE_CODES

_BLOCK = 32768
_HISTORY = 3


@dataclass(frozen=True, eq=False)
class Clusters:
    label: Indices
    """Each event's cluster."""
    allowed: Mask
    """Clusters by actions: the candidates, for which the model has a variable."""
    history: Indices
    """Each cluster's choice under the last few prices, the latest first."""

    @classmethod
    def whole(cls, instance: Instance) -> Clusters:
        label = np.zeros(len(instance.prior), np.intp)
        return cls(label, np.zeros((1, len(instance.actions)), bool), np.zeros((1, 0), np.intp))

    def __len__(self) -> int:
        return len(self.allowed)

    def split(self, part: Indices, parts: int) -> tuple[Clusters, Indices]:
        """Divide each cluster by its events' `part`, which is below `parts`. Also returns each new cluster's part."""
        keys = self.label * parts
        keys += part
        distinct, label = renumber(keys, len(self) * parts)
        parent = distinct // parts
        return Clusters(label, self.allowed[parent], self.history[parent]), distinct % parts

    def split_by_choice(self, action: Indices) -> Clusters:
        """Divide each cluster by its events' chosen action, which becomes a candidate."""
        clusters, chosen = self.split(action, self.allowed.shape[1])
        clusters.allowed[np.arange(len(chosen)), chosen] = True
        return replace(clusters, history=np.column_stack([chosen, clusters.history[:, : _HISTORY - 1]]))

    def crossed(self, other: Clusters) -> Clusters:
        """Clusters that can do whatever either of the two can."""
        clusters, part = self.split(other.label, len(other))
        return clusters.allowing(other.allowed[part])

    def split_by_ties(self, ties: Indices) -> Clusters:
        codes, part = renumber(ties, TIE_CODES)
        return self.split(part, len(codes))[0]

    def split_by_theta(self, theta: Floats, members: Indices, depth: int) -> Clusters:
        """Set the members apart, in slices of theta that narrow fourfold towards each end of their cluster's range.

        Distributions have no order to slice by, so each different one gets a part of its own.
        """
        if theta.ndim == 2:
            own = np.zeros(len(self.label), np.intp)
            own[members] = 1 + np.unique(theta[members], axis=0, return_inverse=True)[1].ravel()
            return self.split(own, len(members) + 1)[0]
        label, theta = self.label[members], theta[members]
        low, high = np.ones(len(self)), np.zeros(len(self))
        np.minimum.at(low, label, theta)
        np.maximum.at(high, label, theta)
        theta -= low[label]
        theta /= np.maximum(high - low, 1e-300)[label]
        _, exponent = np.frexp(np.maximum(np.minimum(theta, 1 - theta), 0.25**depth))
        part = np.zeros(len(self.label), np.uint8)
        part[members] = 1 + (theta > 0.5) + 2 * ((1 - exponent) // 2)
        return self.split(part, 2 * depth + 3)[0]

    def allowing(self, more: Mask) -> Clusters:
        return replace(self, allowed=self.allowed | more)

    def merged(self, predictor: Predictor, remembered: int = _HISTORY) -> Clusters:
        """Join the clusters that send the same one signal and share their history, so the predictor stays possible."""
        treatment = np.empty(len(self), np.intp)
        treatment[predictor.event] = predictor.signal
        is_divided = np.bincount(predictor.event, minlength=len(self)) > 1
        treatment[is_divided] = -1 - np.flatnonzero(is_divided)
        keys, place = np.unique(np.column_stack([treatment, self.history[:, :remembered]]), axis=0, return_inverse=True)
        place, history = place.ravel(), keys[:, 1:]
        allowed = np.zeros((len(keys), self.allowed.shape[1]), bool)
        allowed[np.arange(len(keys))[:, None], history] = True
        allowed[place[predictor.event], predictor.actions[predictor.signal]] = True
        return Clusters(place[self.label], allowed, history)

    def pooled(self, instance: Instance) -> Instance:
        """The instance whose events are the clusters, each with its total mass, mean theta and mean utility."""
        is_shared = instance.utility.strides[0] == 0
        chances = np.atleast_2d(instance.theta.T)
        mass, *sums = self._totals(instance.prior, *chances, *(() if is_shared else instance.utility.T))
        divisor = np.where(mass > 0, mass, 1)
        theta, utility = np.split(sums / divisor, [len(chances)])
        # A second pass takes the round-off out, so that events which all sit on a threshold stay on it.
        theta += self._totals(instance.prior, *(chances - theta.take(self.label, axis=1)))[1:] / divisor
        return instance._sharing(
            events=range(len(self)),
            prior=mass,
            theta=np.clip(theta.T if instance.outcomes else theta[0], 0, 1),
            utility=np.tile(instance.utility[0], (len(self), 1)) if is_shared else np.transpose(utility),
            principal_event_utility=None,
            pooling=None,
            _extent=instance._extent,
        )

    def _totals(self, prior: Floats, *columns: Floats) -> Floats:
        """Per cluster: Σ λ_i, and then Σ λ_i × each column."""
        totals, size = np.zeros((1 + len(columns), len(self))), max(_BLOCK, len(self))
        for start in range(0, len(prior), size):
            block = slice(start, start + size)
            label = self.label[block]
            totals[0] += np.bincount(label, prior[block], len(self))
            for total, column in zip(totals[1:], columns, strict=True):
                total += np.bincount(label, prior[block] * column[block], len(self))
        return totals

    def spread(self, instance: Instance, predictor: Predictor) -> Predictor:
        """The predictor in which each event does as its cluster; one of prior 0 sends the signal nearest its theta."""
        predictions, label = predictor.predictions, self.label
        signal = np.append(predictor.signal, np.arange(len(predictions)))
        probability = np.append(predictor.probability, np.ones(len(predictions)))
        lengths = np.append(np.bincount(predictor.event, minlength=len(self)), np.ones(len(predictions), np.intp))
        if len(idle := np.flatnonzero(instance.prior == 0)):
            label = label.copy()
            label[idle] = len(self) + nearest_of(predictions, instance.theta[idle])
        event = np.repeat(np.arange(len(label)), lengths[label])
        entry = (np.cumsum(lengths) - lengths)[label][event]
        later = np.flatnonzero(event[1:] == event[:-1]) + 1
        while len(later):  # Once for each further signal that some event sends.
            entry[later] += 1
            later = later[1:][np.diff(later) == 1]
        return Predictor(predictions, predictor.actions, event, signal[entry], probability[entry], len(label))
