"""What both estimators do with scikit-learn's arguments."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, collected_warnings
from ...files.tables import cells
from ...files.tables.library import check_not_forked, is_polars
from ...problem.checks import refuse_masked
from ...problem.solution import Solution
from ...problem.types import Floats
from ..sample.reader import ColumnReader, RowOrder, named_groups
from ..serving.applying import apply_to

_SUM_TOLERANCE = 1e-4
_HALF_SUM_TOLERANCE = 2 * float(np.finfo(np.float16).eps)  # A softmax rounds the sum, and then each quotient.


def scores_in(X: Any, column: int = 1) -> Any:
    """Of two columns, as `predict_proba` returns them, the one at `column`. It is NaN where either is missing."""
    scores = np.asarray(X)
    if scores.ndim == 1 or scores.shape[1:] == (1,):
        return scores.ravel()
    wrong = f"X has shape {scores.shape}; it must be one column of scores, or two that sum to 1"
    if scores.shape[1:] != (2,):
        raise InputError(wrong)
    both = np.column_stack([ColumnReader(None, {"X": own}).read("X", cells.numbers) for own in scores.T])
    sums = both.sum(axis=1)
    if (is_off := np.abs(sums - 1) > _SUM_TOLERANCE).any() and _fit_half_precision(scores):
        is_off = np.abs(sums - 1) > _HALF_SUM_TOLERANCE
    if is_off.any():
        at = int(np.argmax(is_off))
        raise InputError(f"{wrong}, and row {at} (counting from 0) sums to {sums[at]:.6g}")
    return np.where(np.isnan(sums), np.nan, both[:, column])


def _fit_half_precision(scores: NDArray[Any]) -> bool:
    """Whether they were computed in it, even if they have been widened since."""
    return scores.dtype.kind == "f" and np.array_equal(scores.clip(0, 1).astype(np.float16), scores, equal_nan=True)


def as_arrays(groups: Any) -> Any:
    """There is no table here, so a list of text is a column rather than columns' names."""
    return np.array(groups, dtype=object) if isinstance(groups, list | tuple) else groups


def check_usable(**arguments: Any) -> None:
    """Before NumPy or scikit-learn converts them."""
    for name, values in arguments.items():
        refuse_masked(name, values)
        if is_polars(values, "DataFrame", "Series"):
            check_not_forked()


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
    return apply_to(solution, None, score=scores, groups=given, **options).arrays
