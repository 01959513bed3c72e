"""From a solver's probabilities to a predictor."""

from collections.abc import Iterator

import numpy as np

from .atoms import Atoms, renumber
from .chances import means_by
from .instance import Instance
from .measures import payoff, signal_means
from .predictor import Predictor, assemble, truthful_actions
from .regions import Regions
from .repair import repaired
from .signals import Signals, predictable
from .types import Floats, Indices, Mask

_SPECKS = (1e-4, 1e-6, 1e-9, 1e-12, 0.0)
_LIGHT_SIGNAL = 1e-9
_OPEN_END_SLIVER = 1e-10
_MANY_SIGNALS = 100


def without_specks(event: Indices, probability: Floats) -> Iterator[Floats]:
    """The probabilities, scaled to sum to 1 per event, with ever smaller specks dropped.

    No one threshold will do: a speck of noise can break an ℓ∞ budget, yet beside a rare event a probability
    of 1e-9 is the answer.
    """
    kept = -1
    for speck in _SPECKS:
        clean = np.where(probability > speck, probability, 0.0)
        if np.count_nonzero(clean) > kept:
            kept = int(np.count_nonzero(clean))
            totals = np.bincount(event, clean)
            yield clean / np.where(totals > 0, totals, 1)[event]


def without_light_signals(instance: Instance, signals: Signals, probability: Floats) -> Floats:
    """The same, with signals too light for a solver's tolerance to see folded into each event's heaviest."""
    masses = np.bincount(signals.signal, instance.prior[signals.event] * probability, len(signals.action))
    entry_mass = masses[signals.signal]
    moved = np.where(entry_mass < _LIGHT_SIGNAL, probability, 0.0)
    order = np.lexsort((entry_mass, signals.event))
    heaviest = order[np.append(np.diff(signals.event[order]) > 0, True)]
    folded = probability - moved
    folded[heaviest] += np.bincount(signals.event, moved)[signals.event[heaviest]]
    return folded


def within_budget(instance: Instance, event: Indices, action: Indices, probability: Floats) -> Predictor:
    """The tidiest predictor for these entries, one signal per action, that repair leaves as good as any."""
    options = [
        repaired(instance, event, action, instance.prior[event] * clean) for clean in without_specks(event, probability)
    ]
    payoffs = [payoff(instance, option) for option in options] if len(options) > 1 else [0.0]
    least = max(payoffs) - 3e-9 * min(abs(max(payoffs)), instance.stake) - instance._extent.round_off / 8
    best = next(option for option, earned in zip(options, payoffs, strict=True) if earned >= least)
    return off_open_ends(instance, best)


def nearest_predictions(instance: Instance, signals: Signals, probability: Floats) -> Floats:
    """For each signal, the point of its interval or region nearest to its true mean."""
    joint = instance.prior[signals.event] * probability
    _, means = means_by(signals.signal, joint, instance.theta[signals.event], len(signals.action))
    if instance.outcomes:
        return instance.intervals.nearest(signals.action, means)
    return np.clip(means, signals.low, signals.high)


def merged(
    instance: Instance, predictions: Floats, actions: Indices, event: Indices, signal: Indices, weight: Floats
) -> Predictor:
    """As `assemble`, but off the open ends, and with equal signals made one, which raises no group's error."""
    predictions = predictable(instance).nearest(actions, predictions)
    distinct, number = np.unique(np.column_stack([predictions, actions]), axis=0, return_inverse=True)
    predictions = distinct[:, :-1] if instance.outcomes else distinct[:, 0]
    return assemble(instance, predictions, distinct[:, -1].astype(int), event, number.ravel()[signal], weight)


def truthful(instance: Instance, *, may_round: bool = False) -> Predictor | None:
    """The truth, pooled by the action that it brings about; None where a margin forbids it.

    Groups can need a signal for nearly every event. `may_round` pools those that are within every budget of each other.
    """
    actions = truthful_actions(instance)
    live = np.flatnonzero(instance.prior > 0)
    if np.any(actions[live] < 0):
        return None
    if instance.groups:  # Only pooling within an atom keeps every group calibrated.
        atoms, count = Atoms.of(instance.prior, [group.members for group in instance.groups]), len(instance.actions)
        pools, pool = renumber(atoms.label[live] * count + actions[live], atoms.count * count)
        means = means_by(pool, instance.prior[live], instance.theta[live], len(pools))[1]
        width = min(instance.budget, *(group.budget for group in instance.groups))
        if may_round and len(pools) > _MANY_SIGNALS and len(pools) * width > 1:
            pools, pool = np.unique((means // width).astype(int)[pool] * count + actions[live], return_inverse=True)
            means = means_by(pool, instance.prior[live], instance.theta[live], len(pools))[1]
        return merged(instance, means, pools % count, live, pool, np.ones(len(live)))
    return repaired(instance, live, actions[live], instance.prior[live])


def on_open_ends(instance: Instance, predictor: Predictor) -> Mask:
    """The signals whose true mean is an open end, where a budget of 0 does not allow the step inside."""
    intervals, actions = instance.intervals, predictor.actions
    if instance.budget > 0 or not (intervals.open_low[actions] | intervals.open_high[actions]).any():
        return np.zeros(len(actions), bool)
    _, means = signal_means(instance, predictor)
    return (intervals.open_low[actions] & (means <= 0)) | (intervals.open_high[actions] & (means >= 1))


def off_open_ends(instance: Instance, predictor: Predictor) -> Predictor:
    """Give each such signal a sliver of another, whose mean stays as it is, so that its own is inside."""
    for stuck in np.flatnonzero(on_open_ends(instance, predictor)):
        masses, means = signal_means(instance, predictor)
        donor = int(np.argmax(masses * np.abs(means - means[stuck])))
        if donor == stuck:
            continue
        share = min(_OPEN_END_SLIVER * masses[stuck] / masses[donor], 0.5)
        given = np.flatnonzero(predictor.signal == donor)
        weight = np.concatenate([predictor.probability, share * predictor.probability[given]])
        weight[given] *= 1 - share
        predictions = predictor.predictions.copy()
        taken = share * masses[donor]
        predictions[stuck] = means[stuck] + (means[donor] - means[stuck]) * taken / (masses[stuck] + taken)
        predictions[stuck] = np.clip(predictions[stuck], np.nextafter(0, 1), np.nextafter(1, 0))
        event = np.concatenate([predictor.event, predictor.event[given]])
        signal = np.concatenate([predictor.signal, np.full(len(given), stuck)])
        predictor = assemble(instance, predictions, predictor.actions, event, signal, weight)
    return predictor


def with_escape(instance: Instance) -> Instance:
    """One more action takes any prediction, and only it costs. The optimum is 0 just if the instance is feasible."""
    intervals, usable = instance.intervals, instance.intervals.usable
    if isinstance(intervals, Regions):
        count = len(instance.actions)
        escaping = Instance(
            prior=instance.prior,
            outcome_probability=instance.theta,
            budget=instance.budget,
            norm=instance.norm,
            agent_utility=np.zeros((count + 1, instance.theta.shape[1])),
            principal_utility=np.append(np.zeros(count), -1),
        )
        return escaping._sharing(intervals=Regions.bounded_by(np.pad(intervals.advantage, [(0, 1), (0, 1), (0, 0)])))
    return Instance(
        prior=instance.prior,
        theta=instance.theta,
        budget=instance.budget,
        norm=instance.norm,
        prediction_low=np.append(intervals.low[usable], 0),
        prediction_high=np.append(intervals.high[usable], 1),
        principal_utility=np.append(np.zeros(len(usable)), -1),
    )
