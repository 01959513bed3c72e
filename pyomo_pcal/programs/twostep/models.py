"""The paper's two-step programs, by the name of the method that solves each."""

from collections.abc import Callable
from typing import Any

from ...problem.predictor import Predictor
from . import contraction_model as contraction
from . import pair_model as pairs
from .column_model import solved_predictor
from .contraction_model import twostep_model
from .pair_model import disc_twostep_plus_model, twostep_plus_model


def pair_predictor(m: Any) -> Predictor:
    """The predictor in a solved LP-TwoStep+ or LP-DiscTwoStep+."""
    return solved_predictor(m, pairs.joint_masses)


def contraction_predictor(m: Any) -> Predictor:
    """The predictor in a solved LP-TwoStep."""
    return solved_predictor(m, contraction.joint_masses)


MODELS: dict[str, Callable[[], Any]] = {
    "twostep-plus": twostep_plus_model,
    "fptas": disc_twostep_plus_model,
    "twostep": twostep_model,
}
PREDICTORS = {"twostep-plus": pair_predictor, "fptas": pair_predictor, "twostep": contraction_predictor}
