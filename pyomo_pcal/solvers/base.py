"""What every solver looks like from outside, whichever of Pyomo's interfaces is behind it."""

import math
import re
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pyomo.core.expr.visitor import identify_variables
from pyomo.environ import Block, Objective, Var
from pyomo.repn import generate_standard_repn

from ..errors import InputError

Stop = Literal["optimal", "infeasible", "unbounded", "time_limit", "failed"]
Basis = Sequence[tuple[Any, Any]]  # each variable and constraint, with its status

# Solvers' tolerances are absolute, so each sees an objective whose largest coefficient is this.
_OBJECTIVE_SIZE = 1e3
# Pyomo redirects the process's output while a solver runs, which two threads cannot do at once.
SOLVER_LOCK = threading.RLock()
_ALGEBRAIC = (
    *("Var", "Constraint", "Objective", "Expression", "Block", "Suffix", "ExternalFunction"),
    *("Set", "RangeSet", "SetOf", "Param", "BuildAction", "BuildCheck"),
    *("ContinuousSet", "Port", "Connector", "BooleanVar"),  # They constrain nothing by themselves.
)
_DISCRETISE = "discretise it first, as with TransformationFactory('dae.finite_difference')"
_ADVICE = {
    "DerivativeVar": _DISCRETISE,
    "Integral": _DISCRETISE,
    "Arc": "expand it first, with TransformationFactory('network.expand_arcs')",
}
# Options by which a solver passes over solutions without allowing for them in its bound.
_CUTOFF = re.compile("cutoff|objdifference|objective_bound|^inc", re.IGNORECASE)
_SOLVERS_INFINITY = 1e19


@dataclass(frozen=True)
class Outcome:
    """Why a solver stopped and, apart from that, what it found."""

    stop: Stop
    has_point: bool = False
    """Whether the model's variables now hold the solver's values."""
    duals: Mapping[Any, float] = field(default_factory=dict)
    """Per constraint, the optimal objective's slope in that constraint's bound, for either sense."""
    bound: float | None = None
    """For a MILP, the solver's own bound on the objective, if it has one. Never just the value of its point."""
    message: str = ""
    is_out_of_iterations: bool = False
    basis: Basis = ()


class Solver(ABC):
    name: str
    nonlinear: bool = False
    integer: bool = False

    def __init__(self, name: str, options: Mapping[str, Any], tee: bool) -> None:
        self.name = name
        self.options = dict(options)
        self.tee = tee
        self._start: Basis = ()
        self._slack = 0.0
        self._scaled: _ScaledMinimisation | None = None

    def solve(
        self, model: Any, *, time_limit: float = math.inf, gap: float = 0.0, start: Basis = (), slack: float = 0.0
    ) -> Outcome:
        """Optimise the model's objective and load the result. `gap` is absolute, and only matters to a MILP.

        `start` may come from another model, whose components are then matched by name. `slack` is how far
        a row may be broken, for a caller who wants only the duals. Only HiGHS uses these two.
        """
        self._start = start
        self._slack = slack
        if time_limit <= 0:
            return Outcome("time_limit")
        objective = active_objective(model)
        deadline = time.monotonic() + time_limit
        # Kept between solves: on meeting a new objective, a persistent solver forgets its basis.
        if self._scaled is None or not self._scaled.stands_for(objective):
            self._scaled = _ScaledMinimisation(objective)
        with SOLVER_LOCK, self._scaled.in_place(model) as factor:
            outcome = self._minimise(model, time_limit, gap * abs(factor))
        if outcome.stop == "unbounded":
            outcome = self._unbounded_or_infeasible(model, objective, deadline)
        if outcome.stop == "failed" and time.monotonic() >= deadline:  # Some interfaces have no word for it.
            outcome = replace(outcome, stop="time_limit")
        bound = outcome.bound if outcome.bound is not None and abs(outcome.bound) < _SOLVERS_INFINITY else None
        if cutoff := next(filter(_CUTOFF.search, self.options), None):
            bound = None
            if outcome.stop == "infeasible":
                return Outcome("failed", message=f"no solution within its {cutoff}")
        return replace(
            outcome,
            duals={row: dual / factor for row, dual in outcome.duals.items()},
            bound=None if bound is None else bound / factor,
        )

    @abstractmethod
    def _minimise(self, model: Any, time_limit: float, gap: float) -> Outcome:
        """Here "unbounded" stands for "infeasible or unbounded" too, which is all that many solvers mean by it."""

    def _unbounded_or_infeasible(self, model: Any, objective: Any, deadline: float) -> Outcome:
        """Tell which, by looking for any point at all."""
        with SOLVER_LOCK, _ScaledMinimisation(objective, weight=0).in_place(model):
            search = self._minimise(model, max(deadline - time.monotonic(), 1e-3), 0.0)
        if search.stop != "optimal":
            stop: Stop = "infeasible" if search.stop == "unbounded" else search.stop
            return Outcome(stop, message=stop if stop == "infeasible" else search.message)
        if self.nonlinear or has_endless_variable(objective):
            return Outcome("unbounded", message="unbounded")
        return Outcome("failed", message="infeasible or unbounded, though the model is neither")


def check_components(model: Any) -> None:
    """Refuse the kinds of constraint, such as logical or SOS, that a solver or a recheck would pass over."""
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ not in _ALGEBRAIC:
            advice = _ADVICE.get(kind.__name__, "write it as ordinary Constraints, with binary Vars")
            raise InputError(f"the model has a {kind.__name__}; {advice}")


def active_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives; it needs exactly one")
    return objectives[0]


def has_endless_variable(objective: Any) -> bool:
    return any(None in variable.bounds for variable in identify_variables(objective.expr, include_fixed=False))


class _ScaledMinimisation:
    """Stands in for an objective while a solver runs."""

    def __init__(self, objective: Any, weight: int = 1) -> None:
        self.original = objective
        self.expression = objective.expr
        self.sense = objective.sense
        parts = generate_standard_repn(objective.expr)
        size = max(map(abs, (*parts.linear_coefs, *parts.quadratic_coefs)), default=0)
        if parts.nonlinear_expr is not None or size == 0:
            size = max(size, _OBJECTIVE_SIZE)
        self.factor = int(objective.sense) * _OBJECTIVE_SIZE / size
        self._component = block = Block(concrete=True)
        block.objective = Objective(expr=self.factor * objective.expr if weight else 0)
        if parts.is_constant() or not weight:  # Pyomo misreads CBC's answer to an objective without variables.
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
