"""Put a predictor in the variables of a P-ActRec model, so that every row holds."""

from typing import Any

import numpy as np
from pyomo.environ import value

from ..problem.chances import sums_by
from ..problem.predictor import Predictor
from ..problem.types import Floats
from ..programs.actrec.record import Error, record_of
from ..programs.common.base_model import problem_of
from ..programs.recovery.predictors import nearest_predictions


def load_predictor(model: Any, predictor: Predictor) -> None:
    """For a model with one signal per action. Merging an action's signals keeps the payoff and adds no error."""
    record = record_of(model)
    by_action = np.zeros((predictor.event_count, len(problem_of(model).actions)))
    np.add.at(by_action, (predictor.event, predictor.actions[predictor.signal]), predictor.probability)
    chances = by_action[record.signals.event, record.signals.entry_action]
    for entry, chance in zip(record.probabilities, chances.tolist(), strict=True):
        entry.set_value(chance, skip_validation=True)


def derive_errors(model: Any) -> None:
    """Set every mass, bias and load to what the model's probabilities give."""
    record = record_of(model)
    probability = np.array([entry.value for entry in record.probabilities], float)
    predictions = nearest_predictions(problem_of(model), record.signals, probability)
    for error in record.errors.values():
        for name, levels in _levels(model, error, probability, predictions).items():
            if (variable := error.block.component(name)) is not None:
                variable.set_values({key: levels.item(key) for key in variable}, skip_validation=True)


def _levels(model: Any, error: Error, probability: Floats, predictions: Floats) -> dict[str, Floats]:
    """By the name of the variable. Each block has only some of them."""
    problem = problem_of(model)
    signals = record_of(model).signals
    entry = signals.terms.entry
    signal = signals.terms.signal
    count = len(predictions)
    joint = error.weight * probability[entry]
    theta = problem.theta[signals.event[entry]]
    unit = (1 if error.limit is None else value(error.limit)) * value(model.allowance)
    mass = np.bincount(signal, joint, count).astype(float)
    bias = sums_by(signal, joint, predictions[signal] - theta, count) / (unit or np.inf)
    over, under = (problem.space.distances(np.maximum(sign * bias, 0), 0 * bias) for sign in (1, -1))
    levels = {"mass": mass, "over": over, "under": under}
    if error.is_curved:
        with np.errstate(over="ignore"):
            levels["load"] = mass * ((over + under) / np.where(mass > 0, mass, 1)) ** problem.norm
    moment = sums_by(signal, joint, (theta.T - signals.terms.origin).T, count)
    return levels | record_of(model).rows.levels(mass, predictions, bias, moment)
