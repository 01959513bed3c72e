"""The row builder of each space."""

from ....problem.problem import Problem
from ....problem.signals import Signals
from ....problem.spaces.line import Line
from ....problem.spaces.simplex import Simplex
from .line import LineRows
from .simplex import SimplexRows
from .space_rows import SpaceRows

_BUILDERS: dict[type, type[SpaceRows]] = {Line: LineRows, Simplex: SimplexRows}


def space_rows(problem: Problem, signals: Signals) -> SpaceRows:
    return _BUILDERS[type(problem.space)](problem, signals)
