"""Persuasion with signal-dependent bias, which is the same problem in other words."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..problem import checks
from ..problem.instance import Instance
from ..problem.predictor import Predictor
from ..problem.signal_figures import signal_means
from ..problem.solution import Solution
from .predictors import SLACK, binary_problem, checked_predictor, from_entries, joint_masses, positions


class Scheme:
    """A sender's strategy: `probabilities` of states by signals, and the receiver's `biases` b, one per signal.

    At signal s the receiver takes the state's mean to be (b_s + Σ_i λ_i·π_is·θ_i) / Σ_i λ_i·π_is. `actions` gives the
    number of the action that each signal recommends. Without it, ties go to the sender.
    """

    def __init__(self, *, probabilities: ArrayLike, biases: ArrayLike, actions: ArrayLike | None = None) -> None:
        self.probabilities = checks.as_floats("probabilities", probabilities)
        if self.probabilities.ndim != 2:
            raise InputError("probabilities must be a matrix of states by signals")
        count = self.probabilities.shape[1]
        self.biases = checks.array("biases", biases, [range(count)], -1 - SLACK, 1 + SLACK, "between -1 and 1")
        self.actions = None if actions is None else positions("actions", actions, count)

    def __repr__(self) -> str:
        return f"<Scheme: {len(self.probabilities)} states, {len(self.biases)} signals>"


def to_scheme(instance: Instance, predictor: Predictor | Solution) -> Scheme:
    """Return the direct scheme with the same outcome: signal a recommends action a, with the bias Σ x·(p − θ)."""
    problem = binary_problem(instance)
    given = checked_predictor(problem, predictor)
    count = len(problem.actions)
    action = given.actions[given.signal]
    probabilities = np.zeros((given.event_count, count))
    np.add.at(probabilities, (given.event, action), given.probability)
    errors = joint_masses(problem, given) * (given.predictions[given.signal] - problem.theta[given.event])
    return Scheme(probabilities=probabilities, biases=np.bincount(action, errors, count), actions=np.arange(count))


def from_scheme(instance: Instance, scheme: Scheme) -> Predictor:
    """Return the predictor that says, at each signal, the mean that the biased receiver believes."""
    problem = binary_problem(instance)
    blank = np.zeros(len(scheme.biases))
    given = checked_predictor(problem, Predictor.from_matrix(blank, blank, scheme.probabilities))
    masses, means = signal_means(problem, given)
    biased_unsent = np.flatnonzero((masses == 0) & (np.abs(scheme.biases) > SLACK))
    if len(biased_unsent):
        signal = int(biased_unsent[0])
        raise InputError(f"signal {signal} is never sent, so its bias must be 0")
    beliefs = means + scheme.biases / np.where(masses > 0, masses, np.inf)
    impossible = np.flatnonzero((beliefs < -SLACK) | (beliefs > 1 + SLACK))
    if len(impossible):
        signal = int(impossible[0])
        raise InputError(f"the bias at signal {signal} gives the belief {beliefs[signal]:.12g}, outside [0, 1]")
    joint = joint_masses(problem, given)
    return from_entries(problem, np.clip(beliefs, 0, 1), scheme.actions, given.event, given.signal, joint)
