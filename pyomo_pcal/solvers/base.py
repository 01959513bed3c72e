"""What every solver looks like from outside, whichever of Pyomo's interfaces is behind it."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pyomo.environ import Block, Objective, Var
from pyomo.repn import generate_standard_repn

from ..errors import InputError

Stop = Literal["optimal", "infeasible", "unbounded", "time_limit", "failed"]

# Solvers' tolerances are absolute, so each sees an objective whose largest coefficient is this.
_OBJECTIVE_SIZE = 1e3
# Pyomo redirects the process's output while a solver runs, which two threads cannot do at once.
SOLVER_LOCK = threading.RLock()
_ALGEBRAIC = (
    *("Var", "Constraint", "Objective", "Expression", "Block", "Suffix", "ExternalFunction"),
    *("Set", "RangeSet", "SetOf", "Param", "BuildAction", "BuildCheck"),
)


@dataclass(frozen=True)
class Outcome:
    """Why a solver stopped and, apart from that, what it found."""

    stop: Stop
    has_point: bool = False
    """Whether the model's variables now hold the solver's values."""
    duals: Mapping[Any, float] = field(default_factory=dict)
    """Per constraint, the optimal objective's slope in that constraint's bound, for either sense."""
    bound: float | None = None
    """For a MILP, the solver's bound on the objective."""
    message: str = ""


class Solver(ABC):
    name: str
    nonlinear: bool = False
    integer: bool = False

    def __init__(self, name: str, options: Mapping[str, Any], tee: bool) -> None:
        self.name = name
        self.options = dict(options)
        self.tee = tee
        self._scaled: _ScaledMinimisation | None = None

    def solve(self, model: Any, *, time_limit: float = math.inf, gap: float = 0.0) -> Outcome:
        """Optimise the model's objective and load the result. `gap` is absolute, and only matters to a MILP."""
        if time_limit <= 0:
            return Outcome("time_limit")
        objective = active_objective(model)
        # Kept between solves: on meeting a new objective, a persistent solver forgets its basis.
        if self._scaled is None or not self._scaled.stands_for(objective):
            self._scaled = _ScaledMinimisation(objective)
        with SOLVER_LOCK, self._scaled.in_place(model) as factor:
            outcome = self._minimise(model, time_limit, gap * abs(factor))
        return replace(
            outcome,
            duals={row: dual / factor for row, dual in outcome.duals.items()},
            bound=None if outcome.bound is None else outcome.bound / factor,
        )

    @abstractmethod
    def _minimise(self, model: Any, time_limit: float, gap: float) -> Outcome: ...


def check_components(model: Any) -> None:
    """Refuse the kinds of constraint, such as logical or SOS, that a solver or a recheck would pass over."""
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ not in _ALGEBRAIC:
            raise InputError(f"the model has a {kind.__name__}; write it as ordinary Constraints, with binary Vars")


def active_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives; it needs exactly one")
    return objectives[0]


class _ScaledMinimisation:
    """Stands in for an objective while a solver runs."""

    def __init__(self, objective: Any) -> None:
        self.original, self.expression, self.sense = objective, objective.expr, objective.sense
        parts = generate_standard_repn(objective.expr)
        size = max(map(abs, (*parts.linear_coefs, *parts.quadratic_coefs)), default=0)
        if parts.nonlinear_expr is not None or size == 0:
            size = max(size, _OBJECTIVE_SIZE)
        self.factor = int(objective.sense) * _OBJECTIVE_SIZE / size
        self._component = block = Block(concrete=True)
        block.objective = Objective(expr=self.factor * objective.expr)
        if parts.is_constant():  # Pyomo misreads CBC's answer to an objective without variables.
            block.zero = Var(bounds=(0, 1))
            block.objective.expr += block.zero

    def stands_for(self, objective: Any) -> bool:
        return objective is self.original and objective.expr is self.expression and objective.sense == self.sense

    @contextmanager
    def in_place(self, model: Any) -> Iterator[float]:
        self.original.deactivate()
        model._scaled_objective = self._component
        try:
            yield self.factor
        finally:
            model.del_component("_scaled_objective")
            self.original.activate()
