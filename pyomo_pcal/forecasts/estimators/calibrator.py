"""`fit` as a scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError, quote, require_extra, suggest, warn
from ...files.tables import cells
from ...files.tables.arrays import missing_cells
from ...files.tables.library import check_not_forked
from ...files.tables.table import listing
from ...problem.types import Floats, Indices
from ..sample.reader import ColumnReader, named_groups
from ..sample.rows import generator
from ..sample.types import Groups, Utilities
from .arguments import as_arrays, check_order, check_usable, outcomes_of, scores_in, serve

if TYPE_CHECKING:
    from ...dispatch.request import Config
    from ...programs.actrec.extensions import Extend

try:
    from sklearn.base import BaseEstimator, ClassifierMixin
except ImportError:  # The name exists without the extra, like every public one.
    BaseEstimator, ClassifierMixin = type("BaseEstimator", (), {}), type("ClassifierMixin", (), {})

_OWN_OPTIONS = ("estimator", "cv", "positive")


class PersuasiveCalibrator(ClassifierMixin, BaseEstimator):
    """A classifier whose probabilities are the predictions of `fit`. It needs the `sklearn` extra.

    The options not listed are those of `fit`, whose errors the method `fit` raises. The methods' `groups` is one label
    per row, or a frame or mapping of such columns. Their `stake` and `key` are as for `apply`, with one value per row.
    All can be routed as metadata. Or `fit`'s `groups` and `stake` name columns of a frame X, which every method then
    reads from its own X. Without a key, each call draws anew from `seed`, as `apply` does.

    Args:
        estimator: A classifier, whose features X then holds. Without one, X holds scores: the chance of the positive
            class, or two columns in the order of `classes_`.
        cv: The folds that give `fit` scores from copies of the classifier that did not see those rows. One more copy
            then learns from all rows. With `confidence`, one copy learns from half the rows and scores the rest. A
            `FrozenEstimator` scores them all.
        positive: The class that is the outcome 1. Unless the labels tell, it is the last, with a warning.

    Attributes:
        classes_: The labels, sorted.
        solution_: What `fit` returned.
        estimator_: The fitted classifier, or None.
    """

    _compared_rows: Indices | None = None
    """If X holds distances to the training rows, and the classifier learnt from only some: those rows."""
    max_harm: float | None = None  # An estimator that was pickled without these has none.
    min_skill: float | None = None

    def __init__(
        self,
        utilities: Utilities,
        *,
        estimator: Any = None,
        cv: Any = 5,
        positive: object = None,
        bins: int | str | None = None,
        budget: float | None = None,
        norm: float | str | None = None,
        group_budget: float | Mapping[str, float] | None = None,
        max_harm: float | None = None,
        min_skill: float | None = None,
        confidence: float | None = None,
        blind: bool = False,
        monotone: bool = False,
        margin: float = 0.0,
        extend: Extend = None,
        solver: Any = None,
        solver_options: Mapping[str, object] | None = None,
        config: Config | None = None,
        gap: float | None = None,
        time_limit: float | None = None,
        seed: int | None = 0,
    ) -> None:
        require_extra("sklearn.frozen", "sklearn")
        self.utilities, self.estimator, self.cv, self.positive = utilities, estimator, cv, positive
        self.bins, self.budget, self.norm, self.group_budget = bins, budget, norm, group_budget
        self.max_harm, self.min_skill = max_harm, min_skill
        self.confidence, self.blind, self.monotone, self.margin = confidence, blind, monotone, margin
        self.extend, self.solver, self.solver_options, self.config = extend, solver, solver_options, config
        self.gap, self.time_limit, self.seed = gap, time_limit, seed

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, groups: Groups | None = None,
        stake: ArrayLike | None = None, cv_groups: ArrayLike | None = None,
    ) -> PersuasiveCalibrator:  # fmt: skip
        """Fit the predictor, and the classifier if there is one, to the labels y, and return self.

        `cv_groups` has one label per row, for a `cv` such as `GroupKFold`. Unlike `groups`, they get no budgets.
        """
        from sklearn.utils import _safe_indexing, check_consistent_length
        from sklearn.utils.validation import validate_data

        from ..fitting.fitter import fit
        from .wrapping import Training, unseen_chances

        check_usable(X=X, y=y, sample_weight=sample_weight, stake=stake, cv_groups=cv_groups)
        self.__dict__.pop("n_features_in_", None)  # scikit-learn would keep an earlier fit's, if X has one dimension.
        validate_data(self, X, y, skip_check_array=True)
        labels, classes = _labels(y)
        column, outcomes = _positive(classes, self.positive)
        self._in_X = _column_names(X, groups), _column_names(X, stake)
        X, groups, stake = self._take_named_columns(X, groups, stake)
        check_order(X, groups, y=y, sample_weight=sample_weight, stake=stake, cv_groups=cv_groups)
        named = dict(named_groups(as_arrays(groups)))
        check_consistent_length(X, labels, sample_weight, stake, cv_groups, *named.values())
        outcome = outcomes[np.searchsorted(classes, labels)]
        given: dict[str, Any] = {"outcome": outcome, "weight": sample_weight, "stake": stake}
        if cv_groups is not None and (self.estimator is None or self.confidence is not None):
            raise InputError(
                "cv_groups is for the folds of cv, and there are none with confidence or without estimator"
            )
        estimator = compared_rows = None
        if self.estimator is not None:
            halving = None if self.confidence is None else generator(self.seed, "classifier")
            training = Training(self.estimator, X, labels, sample_weight)
            estimator, compared_rows, rows, X = unseen_chances(training, self.cv, cv_groups, halving)
            given = {name: None if values is None else np.asarray(values)[rows] for name, values in given.items()}
            named = {name: _safe_indexing(values, rows) for name, values in named.items()}
        scores = ColumnReader(None, {"score": scores_in(X, column)}).read("score", cells.probabilities)
        _warn_if_reversed(scores, given["outcome"], given["weight"])
        options = {name: value for name, value in self.get_params(deep=False).items() if name not in _OWN_OPTIONS}
        self.solution_ = fit(score=scores, groups=named, **given, **options)
        self.classes_, self.estimator_, self._column = classes, estimator, column
        self._compared_rows = compared_rows
        return self

    def predict_signal(
        self, X: Any, *, groups: Groups | None = None, stake: ArrayLike | None = None, key: ArrayLike | None = None
    ) -> tuple[Floats, NDArray[Any]]:
        """Each row's prediction for the positive class, and the action that goes with it."""
        from sklearn.utils import _safe_indexing, indexable
        from sklearn.utils.validation import check_is_fitted, validate_data

        check_is_fitted(self, "solution_")
        check_usable(X=X)
        chances = None
        if self.estimator_ is not None:
            features = (
                X if self._compared_rows is None else _safe_indexing(indexable(X)[0], self._compared_rows, axis=1)
            )
            chances = self.estimator_.predict_proba(features)
        if chances is not None or np.ndim(X) != 1:  # Plain scores mean the same whichever shape `fit` had.
            validate_data(self, X, skip_check_array=True, reset=False)
        X, groups, stake = self._take_named_columns(X, groups, stake)
        check_order(X, groups, stake=stake, key=key)
        scores = scores_in(X if chances is None else chances, self._column)
        groups = None if self.blind else groups
        return serve(self.solution_, scores, groups, stake=stake, key=key, seed=self.seed)

    def predict_proba(
        self, X: Any, *, groups: Groups | None = None, stake: ArrayLike | None = None, key: ArrayLike | None = None
    ) -> Floats:
        """One column for each of `classes_`."""
        predictions, _ = self.predict_signal(X, groups=groups, stake=stake, key=key)
        if len(self.classes_) == 1:
            return np.ones((len(predictions), 1))
        return np.column_stack([1 - predictions, predictions] if self._column else [predictions, 1 - predictions])

    def predict(
        self, X: Any, *, groups: Groups | None = None, stake: ArrayLike | None = None, key: ArrayLike | None = None
    ) -> NDArray[Any]:
        """The class that the prediction makes more likely. For the agent's action, use `predict_signal`."""
        likelier = self.predict_proba(X, groups=groups, stake=stake, key=key).argmax(axis=1)
        return np.asarray(self.classes_[likelier])

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, groups: Groups | None = None,
        stake: ArrayLike | None = None, key: ArrayLike | None = None,
    ) -> float:  # fmt: skip
        """The accuracy of `predict`, as for any classifier. `evaluate` gives the ECE and the payoffs."""
        from sklearn.metrics import accuracy_score

        check_usable(y=y, sample_weight=sample_weight)
        predicted = self.predict(X, groups=groups, stake=stake, key=key)
        return float(accuracy_score(y, predicted, sample_weight=sample_weight))

    def _take_named_columns(self, X: Any, groups: Any, stake: Any) -> tuple[Any, Any, Any]:
        """X, groups and stake, where `fit` named columns of X for them. A classifier still sees all of X."""
        group_names, stake_names = self._in_X
        if not (names := group_names + stake_names):
            return X, groups, stake
        _column_names(X, names[0])  # Refuses an array.
        if group_names:
            groups = X[group_names]
        if stake_names:
            stake = X[stake_names[0]]
        if self.estimator is None:
            X = X[[name for name in X.columns if name not in names]]
        return X, groups, stake

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import get_tags

        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.classifier_tags.poor_score = True  # It serves the principal, not accuracy.
        tags.non_deterministic = True  # Without a key, a row's draw depends on its place.
        if self.estimator is not None:
            tags.input_tags = get_tags(self.estimator).input_tags
        return tags


def _column_names(X: Any, given: Any) -> list[str]:
    """The columns of a frame that `given` names; none if it has a value for each row."""
    columns = list(getattr(X, "columns", ()))
    if isinstance(given, str):
        names = [given]
    elif columns and isinstance(given, list | tuple) and len(given) <= len(columns) and len(given) != len(X):
        names = list(given)
    else:
        return []
    if absent := [name for name in names if name not in columns]:
        raise InputError(f"X must be a frame with the column {quote(absent[0])}{suggest(absent[0], columns)}")
    return names


def _labels(y: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each row's label, and the classes."""
    from sklearn.utils import assert_all_finite, column_or_1d
    from sklearn.utils.multiclass import check_classification_targets

    labels = column_or_1d(y, warn=True)
    if labels.dtype == object and len(absent := np.flatnonzero(missing_cells(labels))):
        raise InputError(f"y has a missing value in row {absent[0]} (counting from 0)")
    assert_all_finite(labels, input_name="y")
    check_classification_targets(labels)
    classes = np.unique(labels)
    if not 1 <= len(classes) <= 2:
        raise InputError(f"Only binary classification is supported. y holds {listing(classes.tolist()) or 'no rows'}")
    return labels, classes


def _positive(classes: NDArray[Any], positive: object) -> tuple[int, Floats]:
    """The positive class's place among two sorted ones, and each class's outcome."""
    if classes.dtype.kind not in "biuf":
        check_not_forked()  # Its refusal must not pass for unknown labels.
    try:
        outcomes = outcomes_of(classes, positive)
    except InputError:
        if positive is not None:
            raise
        outcomes = np.full(len(classes), np.nan)
    if sorted(outcomes) not in ([0], [1], [0, 1]):
        outcomes = (classes == (classes[-1] if positive is None else positive)).astype(float)
        if positive is None:
            warn(f"{quote(classes[-1])} is taken as the outcome 1, since it sorts last; say which it is with positive=")
    column = 0 if outcomes.tolist() == [1, 0] else 1
    return column, outcomes


def _warn_if_reversed(scores: Floats, outcomes: Any, weights: Any) -> None:
    """If their covariance is two standard errors below 0."""
    weights = np.ones(len(scores)) if weights is None else np.ravel(weights).astype(float)
    if weights.sum() > 0:
        score, outcome = (values - np.average(values, weights=weights) for values in (scores, outcomes))
        terms = weights * score * outcome
        if terms.sum() < -2 * np.linalg.norm(terms) and np.ptp(scores) > 0:
            warn(
                "the scores run against the outcomes: higher ones go with fewer of the positive class; check "
                "positive=, and that two columns are in the order of the sorted labels"
            )
