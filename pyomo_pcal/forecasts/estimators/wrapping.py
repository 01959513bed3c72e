"""A classifier's scores for rows that it did not learn from. Only `PersuasiveCalibrator` imports this, and late."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import clone
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import check_cv
from sklearn.utils import _safe_indexing, get_tags, indexable
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from ...errors import InputError, warn
from ...files.tables.table import listing
from ...problem.types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Training:
    """A classifier, and the rows that copies of it learn from and score."""

    estimator: Any
    X: Any
    labels: NDArray[Any]
    weights: Any

    @cached_property
    def is_pairwise(self) -> bool:
        """Whether X has a column for each row, as with precomputed distances or kernels."""
        return hasattr(self.estimator, "__sklearn_tags__") and get_tags(self.estimator).input_tags.pairwise

    def learn(self, rows: Indices) -> Any:
        weighted = {"sample_weight": np.asarray(self.weights)[rows]} if self._passes_weights else {}
        return clone(self.estimator).fit(self._features(rows, rows), self.labels[rows], **weighted)

    def chances(self, fitted: Any, rows: Indices, learnt_from: Indices | None) -> Floats:
        if not np.array_equal(fitted.classes_, classes := np.unique(self.labels).tolist()):
            raise InputError(f"the classifier learnt {listing(fitted.classes_)}, but y holds {listing(classes)}")
        return np.asarray(fitted.predict_proba(self._features(rows, learnt_from)))

    def _features(self, rows: Indices, learnt_from: Indices | None) -> Any:
        (X,) = indexable(self.X)
        if learnt_from is None or not self.is_pairwise:
            return _safe_indexing(X, rows)
        if not hasattr(X, "shape") or X.shape != (len(self.labels),) * 2:
            raise InputError("the classifier takes precomputed distances or kernels, so X must be a square array")
        return _safe_indexing(_safe_indexing(X, rows), learnt_from, axis=1)

    @cached_property
    def _passes_weights(self) -> bool:
        if self.weights is None:
            return False
        if not get_config()["enable_metadata_routing"]:
            takes_them = _takes_weights(self.estimator)
        elif has_fit_parameter(self.estimator, "sample_weight"):
            return not _declines_weights(self.estimator)
        else:
            takes_them = bool(get_routing_for_object(self.estimator).consumes("fit", ["sample_weight"]))
        if not takes_them:
            warn(
                f"{type(self.estimator).__name__} takes no sample_weight, so the weights count in the calibration "
                "alone; if a part of it takes them, enable metadata routing and call its set_fit_request"
            )
        return takes_them


def _takes_weights(estimator: Any) -> bool:
    """Without routing. A search, such as GridSearchCV, hands them to its own estimator."""
    is_search = all(hasattr(estimator, name) for name in ("estimator", "refit", "error_score"))
    return _takes_weights(estimator.estimator) if is_search else bool(has_fit_parameter(estimator, "sample_weight"))


def _declines_weights(estimator: Any) -> bool:
    """With routing. One that has not said gets them, as it does without."""
    fit_to_fit = MethodMapping().add(caller="fit", callee="fit")
    router = MetadataRouter(owner="PersuasiveCalibrator").add(estimator=estimator, method_mapping=fit_to_fit)
    try:
        routed = router.route_params(caller="fit", params={"sample_weight": True})
    except UnsetMetadataPassedError:
        return False
    return "sample_weight" not in routed.estimator.fit


class Scored(NamedTuple):
    classifier: Any
    """The one to serve with."""
    compared_rows: Indices | None
    """The columns of X that it reads, if they stand for rows and it does not read all."""
    rows: Indices
    chances: Floats
    """For these rows, of each sorted class."""


def unseen_chances(training: Training, cv: Any, cv_groups: Any, halving: np.random.Generator | None) -> Scored:
    """A promise must be tested on the very classifier that will serve, so `halving` takes the place of the folds."""
    estimator, every = training.estimator, np.arange(len(training.labels))
    if not hasattr(estimator, "predict_proba"):
        raise InputError(f"the estimator must have predict_proba, and {type(estimator).__name__} has none")
    if isinstance(estimator, FrozenEstimator):
        return Scored(estimator, None, every, training.chances(estimator, every, None))
    if halving is not None:
        learning, scored = np.array_split(halving.permutation(every), 2)
        fitted = training.learn(learning)
        compared_rows = learning if training.is_pairwise else None
        return Scored(fitted, compared_rows, scored, training.chances(fitted, scored, learning))
    fitted = training.learn(every)
    folds = _folds(training, cv, cv_groups)
    # Folds can overlap, and a row that came twice would pass for two.
    scored, first = np.unique(np.concatenate([test for _, test in folds]), return_index=True)
    chances = np.vstack([training.chances(training.learn(train), test, train) for train, test in folds])
    return Scored(fitted, None, scored, chances[first])


def _folds(training: Training, cv: Any, cv_groups: Any) -> list[tuple[Indices, Indices]]:
    splitter = check_cv(cv, training.labels, classifier=True)
    if cv_groups is not None:
        return list(splitter.split(training.X, training.labels, cv_groups))
    if get_routing_for_object(splitter).consumes("split", ["groups"]):
        raise InputError(
            f"cv is a {type(splitter).__name__}, which keeps groups of rows together; give fit each row's with "
            "cv_groups=, since groups= is for the groups that have budgets"
        )
    return list(splitter.split(training.X, training.labels))
