"""Restore the digits that a solver drops when it prints its solution; CBC prints eight."""

from typing import Any

import numpy as np

from .matrix import Matrix

_PRINTING_ERROR = 2e-7  # the relative error of a printed number, with room to spare
_LARGEST_SYSTEM = 4_000_000  # entries in a dense least-squares problem


def restore_digits(model: Any) -> None:
    """Move the variables that are off their bounds until the rows that are nearly tight hold exactly."""
    matrix = Matrix(model)
    if matrix.nonlinear_rows or not matrix.constraints:
        return
    point = np.clip(matrix.point(), matrix.column_lower, matrix.column_upper)
    is_integer = matrix.is_integer
    point[is_integer] = point[is_integer].round()
    free = (point > matrix.column_lower) & (point < matrix.column_upper) & (point != 0) & ~is_integer

    activity = matrix.times(point)
    size = np.bincount(matrix.row, np.abs(matrix.entry * point[matrix.column]), len(activity))
    nearest = np.where(np.abs(activity - matrix.lower) < np.abs(activity - matrix.upper), matrix.lower, matrix.upper)
    # A row counts as tight by the error that printing can cause, which only the free variables carry.
    noise = np.bincount(matrix.row, np.abs(matrix.entry * (point * free)[matrix.column]), len(activity))
    tight = (np.abs(nearest - activity) <= _PRINTING_ERROR * noise) & (noise > 0)
    if 0 < tight.sum() * free.sum() <= _LARGEST_SYSTEM:
        inside = tight[matrix.row] & free[matrix.column]
        rows, columns = matrix.row[inside], matrix.column[inside]
        system = np.zeros((tight.sum(), free.sum()))
        # In relative terms on both sides, as the printing errors are.
        system[np.cumsum(tight)[rows] - 1, np.cumsum(free)[columns] - 1] = (
            matrix.entry[inside] * point[columns] / size[rows]
        )
        change = np.linalg.lstsq(system, (nearest - activity)[tight] / size[tight], rcond=1e-7)[0]
        if np.abs(change).max() <= 100 * _PRINTING_ERROR:
            point[free] *= 1 + change
    matrix.load(point)
