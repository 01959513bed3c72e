"""Optimise something else over a floor on the model's objective."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyomo.core.expr.numvalue import is_fixed
from pyomo.environ import Block, ConstraintList, Objective, Param, Reals

from ..common.incumbent import Incumbent
from ..common.names import private
from .attempts import attempts
from .expressions import forbid_minus_infinity
from .program import Program
from .solver_point import Found


class SecondObjective:
    """`block` holds the objective and the floors, and any rows that a caller adds."""

    def __init__(self, program: Program, best: Incumbent) -> None:
        self.program = program
        self.best = best
        self.block = Block(concrete=True)
        self.block.concession = Param(within=Reals, mutable=True, initialize=0.0, doc="what each floor gives way by")
        self.block.floors = ConstraintList()
        self.block.goal = Objective(expr=0)
        self._forbidden: list[tuple[Any, float]] = []
        self._restore = self.program.snapshot()
        self.keep(program.net.expression, best.value - program.net.constant - best.round_off / 4, program.scale)

    def keep(self, expression: Any, least: float, scale: float) -> None:
        """Add a floor. It gives way by the concession times `scale`."""
        if not is_fixed(expression):
            self.block.floors.add(expression / scale >= least / scale - self.block.concession)

    def forbid_minus_infinity(self) -> None:
        self._forbidden = forbid_minus_infinity(self.program.model)

    def minimise(self, goal: Any, concession: float, least: float) -> Found | None:
        """The first feasible predictor found that earns at least `least` in the model's objective."""
        if self.block.goal.expr is not goal:
            self.block.goal.set_value(goal)
        self.block.concession.set_value(concession)
        tries = attempts(self.program, self.program.run.gap / 10)
        return next((found for _, found in tries if found and found[1] >= least), None)

    def accept(self, found: Found) -> None:
        """Make the point just found the incumbent."""
        self.best.predictor, self.best.value = found
        self._restore = self.program.snapshot()

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Afterwards the model is as it was, and holds the last point accepted."""
        model = self.program.model
        allowance = self.program.model.allowance.value
        model.add_component(private("second_objective"), self.block)
        self.program.objective.deactivate()
        try:
            yield
        finally:
            self.program.objective.activate()
            model.del_component(self.block)
            model.allowance.set_value(allowance)
            for entry, upper in self._forbidden:
                entry.setub(upper)
            self._restore()
