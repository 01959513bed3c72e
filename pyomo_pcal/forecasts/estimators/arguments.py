"""What both estimators do with scikit-learn's arguments."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, collected_warnings
from ...files.tables import cells
from ...problem.solution import Solution
from ...problem.types import Floats
from ..sample.reader import ColumnReader, RowOrder, named_groups
from ..serving.applying import apply_to


def scores_in(X: Any, column: int = 1) -> Any:
    """Of two columns, as `predict_proba` returns them, the one at `column`."""
    scores = np.asarray(X)
    if scores.dtype == object and scores.shape[1:] == (2,):  # As from pandas' nullable columns.
        with suppress(TypeError, ValueError):
            scores = scores.astype(float)
    if scores.ndim == 2 and scores.shape[1] == 2 and scores.dtype.kind in "fiu":
        if np.allclose(scores.sum(axis=1), 1, atol=1e-4):
            return scores[:, column]
    elif scores.ndim == 1 or scores.shape[1:] == (1,):
        return scores.ravel()
    raise InputError(f"X has shape {scores.shape}; it must be one column of scores, or two that sum to 1")


def as_arrays(groups: Any) -> Any:
    """There is no table here, so a list of text is a column rather than columns' names."""
    return np.array(groups, dtype=object) if isinstance(groups, list | tuple) else groups


def check_order(X: Any, groups: Any, **columns: Any) -> None:
    order = RowOrder()
    for name, column in [("X", X), *columns.items(), *named_groups(as_arrays(groups))]:
        order.check(name, column)


def outcomes_of(labels: NDArray[Any], positive: object) -> Floats:
    with collected_warnings():  # Reading the rows themselves says it.
        return ColumnReader(None, {"outcome": labels}).read("outcome", cells.outcomes, positive)


def serve(solution: Solution, scores: Any, groups: Any, **options: Any) -> tuple[Floats, NDArray[Any]]:
    """Each row's prediction and action. The options are those of `apply_to`."""
    if options.get("stake") is None and solution.pooling and solution.pooling.stake_column:
        raise InputError("the predictor reads each row's stake; give it with stake=")
    given = () if groups is None else as_arrays(groups)
    predictions, actions = apply_to(solution, None, score=scores, groups=given, **options).added
    return predictions.to_numpy(), actions.to_numpy()
