"""Among the optima, find one of least error. With several errors, their total relative to the budgets is what counts.

Every norm starts with the least ℓ1 error, which is one LP and is all there is to do if it is 0. For t between 1 and
∞ the t-th powers are then minimised, and for t = ∞ the largest gaps are bisected.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from pyomo.environ import Param, Reals, Var, value

from ...problem.measures import measure
from ...problem.signal_figures import error_among
from ...problem.types import Floats
from ..common.incumbent import Incumbent
from ..common.sums import LOOSE
from .expressions import finite_agent_payoff
from .program import Program
from .record import Error
from .rows.norms import size
from .second_objective import SecondObjective

NO_ERROR = 1e-12
_ACCURACY = 1e-6  # of one error, as a share of it
_ROUGH_ACCURACY = 1e-2  # where each solve is dear: for several errors, or integer variables
_SPENT = 0.97  # the share of a budget from which it counts as spent
_MOST_STEPS = 30
_LEAST_MILP_SECONDS = 2.0


def has_free_budget(program: Program, best: Incumbent) -> bool:
    """Whether some budget has no price in the last solve, or is far from spent. Otherwise it binds in every optimum."""
    problem = program.problem
    predictor = best.predictor
    return predictor is not None and any(
        program.record.rows.worth_of_biases(error.block, program.duals) <= best.aim
        or error_among(problem, predictor, error.members) < _SPENT * budget
        for error, budget in _budgets(program)
    )


def lessen_error(program: Program, best: Incumbent, least: float) -> None:
    """Swap in a predictor of less error that earns at least `least`, and a favoured agent no less."""
    search = _ErrorSearch(program, best, least)
    if search.is_done or program.run.time_left <= 0:
        return
    time_limit = _briefly(program) if program.is_integer else nullcontext()
    with program.on_simplex(), time_limit, search.second.in_place():
        search.keep_agent()
        if search.least_mean_gap() and not search.is_done and program.problem.norm > 1:
            if math.isinf(program.problem.norm):
                search.least_largest_gap()
            else:
                search.least_power_mean()


def _budgets(program: Program) -> list[tuple[Error, float]]:
    """Each error that may be above 0, and its budget. An extension's own ℓ1 error gets the overall one."""
    problem = program.problem
    of_group = {
        members.tobytes(): own.limit
        for members, own in zip(problem.group_members, problem.error_budgets[1:], strict=True)
    }

    def budget(error: Error) -> float:
        if error.limit is not None:
            return float(value(error.limit))
        return problem.budget if error.members is None else of_group.get(error.members.tobytes(), problem.budget)

    return [(error, limit) for error in program.record.errors.values() if (limit := budget(error)) > 0]


@contextmanager
def _briefly(program: Program) -> Iterator[None]:
    """A MILP over a floor can be far harder than the one without, so it gets only as long as that took."""
    run = program.run
    deadline = program.run.deadline
    now = time.monotonic()
    run.deadline = min(deadline, now + max(now - program.created, _LEAST_MILP_SECONDS))
    try:
        yield
    finally:
        run.deadline = deadline


class _ErrorSearch:
    """`errors` are the incumbent's, as shares of their budgets."""

    def __init__(self, program: Program, best: Incumbent, least: float) -> None:
        self.program = program
        self.least = least
        self.second = SecondObjective(program, best)
        self.budgets = _budgets(program)
        self.limits = np.array([budget for _, budget in self.budgets])
        self.cells = [
            (at, error.block, cell) for at, (error, _) in enumerate(self.budgets) for cell in error.block.CELLS
        ]
        self.errors = self._errors_of(best.predictor)
        self.accuracy = _ACCURACY if len(self.budgets) == 1 and not program.is_integer else _ROUGH_ACCURACY
        self._concessions = [0.0, (best.value - least) / program.scale / 2]
        self._agent_least = -math.inf

    @property
    def is_done(self) -> bool:
        return bool(np.all(self.errors * self.limits <= NO_ERROR))

    def keep_agent(self) -> None:
        problem = self.program.problem
        predictor = self.second.best.predictor
        earned = measure(problem, predictor).agent_payoff if predictor and self.program.run.favour_agent else None
        if earned is not None and earned > -math.inf:
            self.second.forbid_minus_infinity()
            unit = problem.agent_scale / 1000  # The payoff is often far smaller than the largest utility.
            self.second.keep(finite_agent_payoff(self.program.model), earned, unit)
            self._agent_least = earned - 10 * self.program.run.gap * unit

    def least_mean_gap(self) -> bool:
        units = self.limits if self.program.problem.norm == 1 else np.ones(len(self.limits))
        return self._minimise(sum(size(block, cell) / units.item(at) for at, block, cell in self.cells))

    def least_power_mean(self) -> None:
        program = self.program
        allowance = self.program.model.allowance
        loads = sum(block.load[cell] for _, block, cell in self.cells)
        headroom = 2 ** (1 / program.problem.norm)
        for _ in range(_MOST_STEPS):
            # A high power of a small share would be lost in the solver's tolerances, so the limits follow the errors.
            allowance.set_value(min(self.errors.max() * headroom, value(allowance)))
            if not self._minimise(loads) or self.is_done:
                return
            is_cut = program.tangents is not None and program.tangents.refine(self.accuracy, within_limit=True)
            if not is_cut and self.errors.max() * headroom**2 >= value(allowance):
                return

    def least_largest_gap(self) -> None:
        """Try a level for each error, by minimising Σ max(r_a − level·M_a, 0): first just below it, then halfway."""
        own = self.second.block
        own.level = Param(range(len(self.budgets)), within=Reals, mutable=True, initialize=0.0)
        own.excess = Var(range(len(self.cells)), bounds=(0, LOOSE), initialize=0)

        @own.Constraint(range(len(self.cells)))
        def above_level(b: Any, number: int) -> Any:
            at, block, cell = self.cells[number]
            return size(block, cell) - b.level[at] * block.mass[cell] <= b.excess[number]

        total = sum(own.excess.values())
        owner = [at for at, _, _ in self.cells]
        low = 0 * self.errors
        high = self.errors
        levels = self.errors * (1 - self.accuracy)
        for _ in range(_MOST_STEPS):
            own.level.store_values(dict(enumerate((levels / value(self.program.model.allowance)).tolist())))
            before = self.errors
            if not self._minimise(total):
                return
            is_met = np.bincount(owner, [excess.value for excess in own.excess.values()]) <= NO_ERROR
            was_accepted = self.errors is not before
            if not (was_accepted or is_met.all()):  # Some levels were met only by raising another error too far.
                is_met[:] = False
            low, high = np.where(is_met, low, levels), np.where(is_met, np.minimum(levels, self.errors), self.errors)
            if np.all(high - low <= 1.5 * self.accuracy * high.max()):
                return
            levels = np.where(high - low > 1.5 * self.accuracy * high.max(), (low + high) / 2, high)

    def _minimise(self, goal: Any) -> bool:
        """Accept the solver's point if its errors total less. False if there is no feasible point."""
        while not (found := self.second.minimise(goal, self._concessions[0], self.least)):
            if len(self._concessions) == 1:
                return False
            del self._concessions[0]
        errors = self._errors_of(found[0])
        agent: Any = measure(self.program.problem, found[0]).agent_payoff if self._agent_least > -math.inf else 0
        if errors.sum() < self.errors.sum() * (1 - self.accuracy / 100) and agent >= self._agent_least:
            self.second.accept(found)
            self.errors = errors
        return True

    def _errors_of(self, predictor: Any) -> Floats:
        return (
            np.array([error_among(self.program.problem, predictor, e.members) for e, _ in self.budgets]) / self.limits
        )
