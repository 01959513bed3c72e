"""A predictor in two steps: a perfectly calibrated predictor, then a plan that shifts its predictions."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..problem import checks
from ..problem.instance import Instance
from ..problem.norms import calibration_error
from ..problem.predictor import Predictor
from ..problem.signal_figures import signal_means
from ..problem.solution import Solution
from ..problem.types import Floats, Indices
from ..programs.twostep.coupling import martingale_coupling
from .predictors import SLACK, binary_problem, checked_predictor, fractions, from_entries, joint_masses, positions

_SAME_MEAN = 1e-12


class Plan:
    """A post-processing plan χ: entry k reports the true mean `true_means[k]` as `predictions[k]`, with `masses[k]`.

    `actions` gives the number of the action taken at each entry. Without it, ties go to the principal.
    """

    def __init__(
        self, *, true_means: ArrayLike, predictions: ArrayLike, masses: ArrayLike, actions: ArrayLike | None = None
    ) -> None:
        self.masses = fractions("masses", masses)
        self.true_means = fractions("true_means", true_means, len(self.masses))
        self.predictions = fractions("predictions", predictions, len(self.masses))
        self.actions = None if actions is None else positions("actions", actions, len(self.masses))
        if abs(self.masses.sum() - 1) > SLACK:
            raise InputError(f"a plan's masses must sum to 1, not {self.masses.sum():.12g}")

    def error(self, norm: float) -> float:
        """(Σ χ·|p − q|^t)^(1/t). The plan is feasible for any budget this large, and generates no larger an ECE."""
        return calibration_error(self.masses, self.predictions - self.true_means, checks.norm(norm))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.masses)} entries>"


def split(instance: Instance, predictor: Predictor | Solution) -> tuple[Predictor, Plan]:
    """Return the perfectly calibrated predictor that says each signal's true mean, and the plan that shifts it back.

    Signals with one true mean become one, so `generate` need not undo this. It does keep each signal's mass and
    true mean, hence the ECE, and the payoff if utility is event-independent.
    """
    problem = binary_problem(instance)
    given = checked_predictor(problem, predictor)
    masses, means = signal_means(problem, given)
    levels, level = _levels(means)
    calibrated = from_entries(problem, levels, None, given.event, level[given.signal], joint_masses(problem, given))
    sent = masses > 0
    return calibrated, Plan(
        true_means=levels[level[sent]],
        predictions=given.predictions[sent],
        masses=masses[sent],
        actions=given.actions[sent],
    )


def generate(instance: Instance, calibrated: Predictor | Solution, plan: Plan) -> Predictor:
    """Return the predictor f_i(p) = Σ_q g_i(q)·χ(q, p)/g(q): draw q from `calibrated`, then p from `plan`."""
    problem = binary_problem(instance)
    first = checked_predictor(problem, calibrated)
    masses, means = signal_means(problem, first)
    miscalibrated = np.flatnonzero(np.abs(means - first.predictions) > 2 * SLACK)
    if len(miscalibrated):
        at = int(miscalibrated[0])
        raise InputError(
            f"the first step must be perfectly calibrated, but its prediction {first.predictions[at]:.12g} "
            f"has the true mean {means[at]:.12g}"
        )
    levels, level = _levels(first.predictions)
    source = np.searchsorted((levels[1:] + levels[:-1]) / 2, plan.true_means)
    never_said = np.flatnonzero((np.abs(levels[source] - plan.true_means) > 2 * SLACK) & (plan.masses > 0))
    if len(never_said):
        at = int(never_said[0])
        raise InputError(f"the plan shifts {plan.true_means[at]:.12g}, which the calibrated predictor never says")
    supplied = np.bincount(level, masses)
    drawn = np.bincount(source, plan.masses, len(levels))
    misdrawn = np.flatnonzero(np.abs(supplied - drawn) > SLACK)
    if len(misdrawn):
        at = int(misdrawn[0])
        raise InputError(
            f"the plan shifts a mass of {drawn[at]:.12g} from {levels[at]:.12g}, "
            f"where the calibrated predictor has {supplied[at]:.12g}"
        )
    entry, step = _matches(level[first.signal], source)
    joint = joint_masses(problem, first)[entry] * plan.masses[step] / np.maximum(drawn[source[step]], 1e-300)
    return from_entries(problem, plan.predictions, plan.actions, first.event[entry], step, joint)


def calibrated_predictor(instance: Instance, predictions: ArrayLike, masses: ArrayLike) -> Predictor:
    """Return a perfectly calibrated predictor that says each of `predictions` with its probability in `masses`.

    There is one just when that distribution is a mean-preserving contraction of the prior; otherwise, InputError.
    """
    problem = binary_problem(instance)
    wanted = Plan(true_means=predictions, predictions=predictions, masses=masses)
    means = wanted.true_means[wanted.masses > 0]
    weights = wanted.masses[wanted.masses > 0]
    joint = martingale_coupling(problem.prior, problem.theta, weights, means)
    if np.abs(problem.theta @ joint - weights * means).max() > SLACK:
        raise InputError("these predictions and masses are not a mean-preserving contraction of the prior")
    event, signal = np.nonzero(joint)
    return from_entries(problem, means, None, event, signal, joint[event, signal])


def _levels(means: Floats) -> tuple[Floats, Indices]:
    """The values that differ by more than round-off, in order, and which of them each mean is."""
    ordered = np.sort(means)
    levels = ordered[np.diff(ordered, prepend=-1.0) > _SAME_MEAN]
    return levels, np.searchsorted(levels, means, "right") - 1


def _matches(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """Every pair of positions at which the two hold the same key."""
    order = np.argsort(right, kind="stable")
    start, end = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    own = np.repeat(np.arange(len(left)), end - start)
    return own, order[np.arange(len(own)) + (end - np.cumsum(end - start))[own]]
