"""Type aliases shared by the package."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Name: TypeAlias = str | int | float
# A range or a numpy array where there are many, so that no event needs a Python object.
Names: TypeAlias = Sequence[Name] | NDArray[Any]
