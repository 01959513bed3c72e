"""Build, solve and apply behind scikit-learn's interface, without depending on it."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError, SolveError, quote, suggest, warn
from ...files.tables.table import listing
from ...problem.types import Floats
from ..building.builder import build
from ..measuring.binning import BinChoice
from ..sample.rows import generator
from ..sample.types import Groups, Utilities
from .arguments import as_arrays, check_order, check_usable, outcomes_of, scores_in, serve


class PostProcessor:
    """Turn a classifier's scores into the optimal predictions under a calibration budget.

    `PersuasiveCalibrator` is its successor, which keeps the budget on new rows and suits all of scikit-learn.

    The options are those of `build`, and `solver` that of `solve`; `fit` raises their errors. The methods' X holds
    the scores: one column, or the two that `predict_proba` returns. Their `groups` is one label per row, or a mapping
    of names to such arrays. `fit` sets `instance_`, `solution_` and `classes_`, whose second entry is the outcome 1.
    To predict before it raises InputError.

    The predictor can be random. `fit` starts a stream from `seed` and each call draws on, so that rows which
    come one at a time are still calibrated. Copies repeat each other's draws, so a model that is loaded for each
    request needs `key`, as for `apply`.
    """

    _is_copy = False

    def __init__(
        self,
        utilities: Utilities,
        *,
        budget: float | None = None,
        norm: float | str | None = None,
        bins: BinChoice = 10,
        group_budget: float | Mapping[str, float] | None = None,
        confidence: float | None = None,
        positive: object = None,
        solver: str | None = None,
        seed: int | None = 0,
    ) -> None:
        self.utilities = utilities
        self.budget = budget
        self.norm = norm
        self.bins = bins
        self.group_budget = group_budget
        self.confidence = confidence
        self.positive = positive
        self.solver = solver
        self.seed = seed

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None, *, groups: Groups | None = None
    ) -> PostProcessor:
        """Build and solve for the scores X, the outcomes y and the rows' weights, and return self."""
        from ...dispatch.solve import solve

        check_usable(X=X, y=y)
        check_order(X, None, y=y)
        options = self.get_params()
        solver = options.pop("solver")
        instance = build(score=scores_in(X), outcome=y, weight=sample_weight, groups=as_arrays(groups), **options)
        classes = _classes(y, self.positive)
        solution = solve(instance, solver=solver)
        if not solution.found:
            raise SolveError(f"no predictor was found; the status is {solution.status}")
        self.instance_, self.solution_, self.classes_ = instance, solution, classes
        self._stream, self._is_copy = generator(self.seed, "signals"), False
        return self

    def predict_signal(
        self, X: ArrayLike, *, groups: Groups | None = None, key: ArrayLike | None = None
    ) -> tuple[Floats, NDArray[Any]]:
        """Each row's prediction and the action that goes with it, from one draw."""
        if not hasattr(self, "solution_"):
            raise InputError("this PostProcessor is not fitted yet; call fit first")
        check_usable(X=X)
        check_order(X, groups, key=key)
        seed = self._stream if key is None else self.seed
        signals = serve(self.solution_, scores_in(X), groups, key=key, seed=seed, is_copy=self._is_copy)
        if key is None:  # It has drawn, and so is at a place of its own in the stream.
            self._is_copy = False
        return signals

    def predict_proba(self, X: ArrayLike, *, groups: Groups | None = None, key: ArrayLike | None = None) -> Floats:
        """Rows of (1 − prediction, prediction)."""
        predictions, _ = self.predict_signal(X, groups=groups, key=key)
        return np.column_stack([1 - predictions, predictions])

    def predict(self, X: ArrayLike, *, groups: Groups | None = None, key: ArrayLike | None = None) -> NDArray[Any]:
        """The class that the prediction makes more likely. For the agent's action, use `predict_signal`."""
        chances = self.predict_proba(X, groups=groups, key=key)
        named = [label is not None for label in self.classes_]
        return np.asarray(self.classes_[named][chances[:, named].argmax(axis=1)])

    def score(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None, *, groups: Groups | None = None,
        key: ArrayLike | None = None,
    ) -> float:  # fmt: skip
        """The accuracy of `predict`, as for any classifier. `evaluate` gives the ECE and the payoffs."""
        check_usable(y=y, sample_weight=sample_weight)
        weights = None if sample_weight is None else np.asarray(sample_weight)
        return float(np.average(self.predict(X, groups=groups, key=key) == np.ravel(y), weights=weights))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _is_copy=True)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments. `deep` has no effect."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: object) -> PostProcessor:
        """Change some of the constructor's arguments, and return self. An unknown one raises InputError."""
        if unknown := params.keys() - self.get_params().keys():
            name = min(unknown)
            raise InputError(f"PostProcessor has no option {quote(name)}{suggest(name, self.get_params())}")
        vars(self).update(params)
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, Tags, TargetTags  # Only scikit-learn itself calls this.

        binary = ClassifierTags(multi_class=False)
        return Tags("classifier", TargetTags(required=True), classifier_tags=binary, non_deterministic=True)

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (f"{key}={value!r}" for key, value in self.get_params().items() if value is not defaults[key].default)
        return f"PostProcessor({', '.join(changed)})"


def _classes(y: Any, positive: object) -> NDArray[Any]:
    """The user's own labels for the outcomes 0 and 1. One that is neither in y nor `positive` is None."""
    labels = np.asarray(y).ravel()
    found = np.array(list(dict.fromkeys(labels.tolist())), dtype=labels.dtype)
    outcomes = outcomes_of(found, positive)
    if positive is not None and len(found) > 2:
        raise InputError(f"y holds {listing(found.tolist())}; a PostProcessor takes two classes")
    if outcomes.tolist() in ([0], [1]) and found[0] != outcomes[0]:
        return np.array([None, found.item()] if outcomes[0] else [found.item(), positive], dtype=object)
    if sorted(outcomes) != [0, 1]:
        return np.array([0, 1])
    classes = found[np.argsort(outcomes)]
    if isinstance(classes[0], str) == isinstance(classes[1], str) and classes[1] < classes[0]:
        warn(
            f"the positive label {quote(classes[1])} sorts first, and scikit-learn's scorers expect sorted classes, so "
            "they will invert a PostProcessor's probabilities; use PersuasiveCalibrator"
        )
    return classes
