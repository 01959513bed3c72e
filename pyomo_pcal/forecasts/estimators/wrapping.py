"""A classifier's scores for rows that it did not learn from. Only `PersuasiveCalibrator` imports this, and late."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import check_cv
from sklearn.utils import _safe_indexing, indexable
from sklearn.utils.validation import has_fit_parameter

from ...errors import InputError, warn
from ...files.tables.table import listing
from ...problem.types import Floats, Indices


def unseen_chances(
    estimator: Any, X: Any, labels: NDArray[Any], weights: Any, cv: Any, halving: np.random.Generator | None
) -> tuple[Any, Indices, Floats]:
    """The classifier to serve with, the rows that were scored, and their chances of each sorted class.

    A promise must be tested on the very classifier that will serve, so `halving` takes the place of the folds.
    """
    if not hasattr(estimator, "predict_proba"):
        raise InputError(f"the estimator must have predict_proba, and {type(estimator).__name__} has none")
    (X,), every = indexable(X), np.arange(len(labels))

    def chances(fitted: Any, rows: Indices) -> Floats:
        if not np.array_equal(fitted.classes_, classes := np.unique(labels).tolist()):
            raise InputError(f"the classifier learnt {listing(fitted.classes_)}, but y holds {listing(classes)}")
        return np.asarray(fitted.predict_proba(_safe_indexing(X, rows)))

    if isinstance(estimator, FrozenEstimator):
        return estimator, every, chances(estimator, every)
    if weights is not None and not has_fit_parameter(estimator, "sample_weight"):
        warn(f"{type(estimator).__name__} takes no sample_weight, so the weights count in the calibration alone")
        weights = None

    def learn(rows: Indices) -> Any:
        weighted = {} if weights is None else {"sample_weight": np.asarray(weights)[rows]}
        return clone(estimator).fit(_safe_indexing(X, rows), labels[rows], **weighted)

    if halving is not None:
        learning, scored = np.array_split(halving.permutation(every), 2)
        fitted = learn(learning)
        return fitted, scored, chances(fitted, scored)
    fitted = learn(every)
    folds = list(check_cv(cv, labels, classifier=True).split(X, labels))
    # Folds can overlap, and a row that came twice would pass for two.
    scored, first = np.unique(np.concatenate([test for _, test in folds]), return_index=True)
    return fitted, scored, np.vstack([chances(learn(train), test) for train, test in folds])[first]
