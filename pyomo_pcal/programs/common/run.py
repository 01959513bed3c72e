"""What one call of `solve` was asked for, and the solvers and clock that its steps share."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ...errors import InputError, quote
from ...problem.problem import Problem
from ...problem.types import Floats
from ...solvers import ipopt
from ...solvers.base import Solver
from ...solvers.choice import check_name, make_solver
from ...solvers.config import CLASSES

DEFAULT_GAP = 1e-7


@dataclass
class Run:
    config: Any
    extensions: tuple[Callable[[Any], object], ...] = ()
    deterministic: bool = False
    predictions: Floats | None = None
    """The only predictions allowed, if the caller has fixed them."""
    direct: bool = False
    favour_agent: bool = False
    progress: Callable[[int, float], object] | None = None
    default_gap: float = DEFAULT_GAP
    fallback_gap: float = 0.0
    """A wider gap that counts as optimal, if the default proves hard to reach."""
    least_error: bool = True
    """Whether to choose, among the optima, one of least error."""
    rough_gap: float = 0.0
    """For a step that need not be as accurate as the whole solve: the gap that is enough for it."""
    deadline: float = field(init=False)
    _solvers: dict[str, Solver] = field(init=False, default_factory=dict)
    _owner_of_options: str | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        self.deadline = time.monotonic() + (self.config.time_limit or math.inf)
        for kind in CLASSES:
            if isinstance(self.config[kind].solver, str):
                check_name(self.config[kind].solver)

    @property
    def gap(self) -> float:
        """The gap to reach, as a share of the stake."""
        return max(float(self.config.gap or self.default_gap), self.rough_gap)

    @property
    def time_left(self) -> float:
        return self.deadline - time.monotonic()

    def tolerance(self, problem: Problem) -> float:
        """The largest gap in the payoff that counts as optimal."""
        return self.gap * problem.stake + problem.extent.round_off

    def report(self, round_number: int, gap: float) -> None:
        """Tell whoever is watching the round and the absolute gap of a long solve."""
        if self.progress:
            self.progress(round_number, gap)

    def for_side_step(self, rough_gap: float = 0.0) -> "Run":
        """The same solvers and deadline, for a solve of which only the payoff is wanted."""
        side = copy.copy(self)
        side.favour_agent = False
        side.least_error = False
        side.progress = None
        side.rough_gap = max(self.rough_gap, rough_gap)
        return side

    def is_automatic(self, kind: str) -> bool:
        return self.config[kind].solver is None

    def solver(self, kind: str) -> Solver:
        """The solver for "lp", "nlp" or "milp". One for "nlp" may be linear, and then takes a sequence of LPs."""
        if kind not in self._solvers:
            self._solvers[kind] = self._make_solver(kind)
        return self._solvers[kind]

    def linear_solver(self) -> Solver:
        """For a norm that needs a sequence of LPs where Ipopt would not do well, unless the user has chosen."""
        return self.solver("lp" if self.is_automatic("nlp") else "nlp")

    def keep_to_lps(self) -> None:
        """Use `linear_solver` for every norm from now on."""
        self._solvers = self._solvers | {"nlp": self.linear_solver()}

    def _make_solver(self, kind: str) -> Solver:
        chosen = self.config[kind].solver
        options = self.config[kind].options
        if chosen is None:
            if kind == "nlp" and not ipopt.is_installed():
                return self.solver("lp")
            chosen = "ipopt" if kind == "nlp" else "highs"
            # Options that name no solver are for the first that runs, not for one that a side step needs.
            self._owner_of_options = self._owner_of_options or chosen
            options = options if chosen == self._owner_of_options else {}
        if kind == "milp" and str(chosen).lower().endswith("ipopt"):
            raise InputError(
                "ipopt cannot solve a MILP, which determinism or an integer variable makes; use highs, cbc or glpk"
            )
        solver = make_solver(chosen, options, bool(self.config.tee))
        if kind == "milp" and not solver.integer:
            raise InputError(f"solver {quote(solver.name)} cannot solve a MILP; use highs, cbc or glpk")
        return solver


def problem_class(problem: Problem) -> str:
    """Whether P-ActRec is an "lp" or an "nlp" for this budget and norm."""
    return "nlp" if problem.error_budget.is_curved else "lp"
