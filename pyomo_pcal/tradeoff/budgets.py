"""Choose a sweep's budgets: the breakpoints where they can be found, and otherwise a stated grid."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyomo.environ import Var, value
from pyomo.repn import generate_standard_repn

from ..dispatch.routes import Request
from ..errors import SolveError, option, warn
from ..problem.compiling import compiled
from ..programs.actrec.filled import FilledModel
from ..programs.actrec.record import OVERALL
from ..programs.clustering.many_actions import has_many_actions
from ..programs.clustering.solve import why_direct
from ..programs.common.run import Run
from .breakpoints import Breakpoints, find_breakpoints
from .curves import Row
from .rows import Problems, direct_program, solve_rows

DEFAULT_POINTS = 21
_JUST_ABOVE_ZERO = 1e-9


@dataclass(frozen=True)
class Budgets:
    budgets: list[float]
    basis: str
    complete: bool
    breakpoints: Breakpoints | None = None


@dataclass
class BudgetChooser:
    problems: Problems
    keywords: Mapping[str, Any]
    progress: Callable[[int, float], object] | None
    run: Run = field(init=False)

    def __post_init__(self) -> None:
        self.run = self.problems.run({**self.keywords, "progress": self.progress})

    def choose(self, points: int | None, max_budget: float | None) -> Budgets:
        if points is not None:
            return self._grid(points, max_budget, "as asked")
        if not len(self.problems.at(1.0).intervals.usable):
            return self._grid(2, max_budget, "since the margin leaves no action")
        reason = self._obstacle()
        if reason is None:
            try:
                return self._exact(max_budget)
            except SolveError as error:
                warn(f"could not find the breakpoints, so a grid is used: {error}")
                reason = "the search for breakpoints failed"
        return self._grid(DEFAULT_POINTS, max_budget, f"since {reason}")

    def _extended(self, budget: float) -> FilledModel:
        # The groups' budgets stay fixed here, so that rows which differ between budgets are an extension's.
        problem = replace(self.problems, all_budgets=False).at(budget)
        return FilledModel(Request(problem, self.run).model, is_changed=True)

    def _obstacle(self) -> str | None:
        """Why the breakpoints cannot be had, if they cannot."""
        problem = compiled(self.problems.instance)
        run = self.run
        if problem.norm != 1:
            return "only the l1 norm has piecewise linear curves"
        if run.deterministic:
            return "deterministic predictors need a MILP for each budget"
        if run.predictions is not None:
            return "the predictions are listed"
        if problem.has_group_limits:
            return "groups need a refinement for each budget"
        if why_direct(problem, run) is None and (not run.extensions or Request(problem, run).totals):
            many = "thresholds" if has_many_actions(problem) else "events"
            return f"so many {many} make very many breakpoints ({option('direct')} finds them)"
        if not run.extensions:
            return None
        program = self._extended(1.0)
        if not program.maximises_payoff:
            return "the extension has its own objective"
        if program.is_integer or program.is_nonlinear or len(program.model.errors) > 1:
            return "the extended model is not a single LP"
        return "the extension depends on the budget" if self._extension_reads_budget() else None

    def _extension_reads_budget(self) -> bool:
        if not self.run.extensions or not len(self.problems.at(1.0).intervals.usable):
            return False
        large, small = (_added_numbers(self._extended(budget)) for budget in (1.0, 1e-6))
        return large != small

    def _exact(self, max_budget: float | None) -> Budgets:
        problem = self.problems.at(1.0)
        found = find_breakpoints(direct_program(problem, self.run))
        if len(self.problems.at(0.0).intervals.usable) < len(problem.intervals.usable):
            found = Breakpoints(*([_JUST_ABOVE_ZERO, *budgets] for budgets in (found.principal, found.agent)))
        inner = sorted({*found.principal, *found.agent})
        top = 1.0 if max_budget is None else max_budget
        budgets = sorted({0.0, *(budget for budget in inner if budget < top), top})
        return Budgets(budgets, f"every breakpoint from 0 to {top:g}", top >= 1, found)

    def _grid(self, points: int, max_budget: float | None, reason: str) -> Budgets:
        enough = None if max_budget is not None else self._enough()
        top = max_budget if max_budget is not None else enough or 1.0
        budgets = sorted({float(f"{budget:.13g}") for budget in np.linspace(0, top, points)})
        complete = (enough is not None or top >= 1) and not self._extension_reads_budget()
        return Budgets(budgets, f"{len(budgets)} evenly spaced budgets from 0 to {top:g}, {reason}", complete)

    def _enough(self) -> float | None:
        """A round budget past which nothing changes: the largest ECE of the optimum that has no limit."""
        (row,) = solve_rows(self.problems, self.keywords, [1.0])
        used = float(np.fmax(row.ece, row.worst_group_ece)) if isinstance(row, Row) and row.status == "optimal" else 0
        if used <= 1e-9 or self._extension_reads_budget():
            return None
        unit = 10 ** (math.floor(math.log10(used)) - 1)
        return min(float(f"{math.ceil(used / unit - 1e-9) * unit:.2g}"), 1.0)


def _added_numbers(program: FilledModel) -> list[Any]:
    """Every coefficient and bound that an extension can have set."""
    numbers: list[Any] = [(v.bounds, v.fixed and v.value) for v in program.model.component_data_objects(Var)]
    numbers += [(row.lb, row.ub) for row in program.rows]
    numbers += [value(e.limit) for key, e in program.record.errors.items() if key != OVERALL and e.limit is not None]
    for expression in (program.objective.expr, *(row.body for row in program.rows)):
        parts = generate_standard_repn(expression)
        numbers.append((parts.constant, parts.linear_coefs, parts.quadratic_coefs, str(parts.nonlinear_expr)))
    return numbers
