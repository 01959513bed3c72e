"""Events in clusters. A cluster acts as one event, so a predictor for the clusters is one for the events.

`pooled` is the reduction, and `spread` its inverse.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...problem.atoms import renumber
from ...problem.game import Spread
from ...problem.predictor import Predictor
from ...problem.problem import Problem
from ...problem.signal_figures import truthful_signals
from ...problem.types import Floats, Indices, Mask
from ..recovery.predictors import merged

_BLOCK = 32768
_HISTORY = 3
TIE_CODES = 1 << 16


@dataclass(frozen=True, eq=False)
class Clusters:
    label: Indices
    """Each event's cluster."""
    allowed: Mask
    """Clusters by actions: the candidates, for which the model has a variable."""
    history: Indices
    """Each cluster's choice under the last few prices, the latest first."""

    @classmethod
    def whole(cls, problem: Problem) -> Clusters:
        label = np.zeros(len(problem.prior), np.intp)
        return cls(label, np.zeros((1, len(problem.actions)), bool), np.zeros((1, 0), np.intp))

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

    def split_by_theta(self, problem: Problem, members: Indices, depth: int) -> Clusters:
        """Set the members apart from the rest of their clusters, in the space's slices of theta."""
        slices, count = problem.space.slices(problem.theta[members], self.label[members], depth)
        part = np.zeros(len(self.label), np.min_scalar_type(count))
        part[members] = 1 + slices
        return self.split(part, count + 1)[0]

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

    def pooled(self, problem: Problem) -> Problem:
        """The problem whose events are the clusters, each with its total mass, mean theta and mean utility."""
        is_shared = problem.utility.strides[0] == 0
        chances = np.atleast_2d(problem.theta.T)
        mass, *sums = self._totals(problem.prior, *chances, *(() if is_shared else problem.utility.T))
        divisor = np.where(mass > 0, mass, 1)
        theta, utility = np.split(sums / divisor, [len(chances)])
        # A second pass takes the round-off out, so that events which all sit on a threshold stay on it.
        theta += self._totals(problem.prior, *(chances - theta.take(self.label, axis=1)))[1:] / divisor
        pooled = replace(
            problem,
            events=range(len(self)),
            prior=mass,
            theta=np.clip(theta.T.reshape(-1, *problem.space.shape), 0, 1),
            utility=np.tile(problem.utility[0], (len(self), 1)) if is_shared else np.transpose(utility),
        )
        if problem.audience is not None:

            def means(by_event: Floats) -> Floats:
                return np.transpose(self._totals(problem.prior, *by_event.T)[1:] / divisor)

            pooled = replace(pooled, audience=problem.audience.for_other_events(means))
        if problem.cost_tables and problem.agent_outcome_utility is not None:
            pooled = replace(pooled, pooled_least_regret=self._totals(problem.prior, problem.least_regret)[1] / divisor)
        if problem.limits_squared_error:
            pooled = replace(pooled, spread=self._spread_of_theta(problem, pooled.theta))
        return pooled

    def _spread_of_theta(self, problem: Problem, means: Floats) -> Spread:
        own_means = means[self.label]
        mass, squares = self._totals(problem.prior, (problem.theta - own_means) ** 2)
        least, most, theta = means.copy(), means.copy(), np.where(problem.prior > 0, problem.theta, own_means)
        np.minimum.at(least, self.label, theta)
        np.maximum.at(most, self.label, theta)
        return Spread(squares / np.where(mass > 0, mass, 1), least, most)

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

    def spread(self, problem: Problem, predictor: Predictor) -> Predictor:
        """The predictor in which each event does as its cluster; one of prior 0 sends the signal nearest its theta.

        Under a floor on skill, where a cluster tells the truth, each of its events predicts its own theta.
        """
        copied = self._copied_to_events(problem, predictor)
        if not problem.limits_squared_error:
            return copied
        is_truthful = truthful_signals(self.pooled(problem), predictor)
        own = np.flatnonzero(is_truthful[copied.signal])
        predictions = np.append(copied.predictions, problem.theta[copied.event[own]])
        actions = np.append(copied.actions, copied.actions[copied.signal[own]])
        signal = copied.signal.copy()
        signal[own] = len(copied.actions) + np.arange(len(own))
        return merged(problem, predictions, actions, copied.event, signal, copied.probability)

    def _copied_to_events(self, problem: Problem, predictor: Predictor) -> Predictor:
        predictions, label = predictor.predictions, self.label
        signal = np.append(predictor.signal, np.arange(len(predictions)))
        probability = np.append(predictor.probability, np.ones(len(predictions)))
        lengths = np.append(np.bincount(predictor.event, minlength=len(self)), np.ones(len(predictions), np.intp))
        if len(idle := np.flatnonzero(problem.prior == 0)):
            label = label.copy()
            label[idle] = len(self) + problem.space.closest(predictions, problem.theta[idle])
        event = np.repeat(np.arange(len(label)), lengths[label])
        entry = (np.cumsum(lengths) - lengths)[label][event]
        later = np.flatnonzero(event[1:] == event[:-1]) + 1
        while len(later):  # Once for each further signal that some event sends.
            entry[later] += 1
            later = later[1:][np.diff(later) == 1]
        return Predictor(predictions, predictor.actions, event, signal[entry], probability[entry], len(label))
