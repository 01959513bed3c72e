"""A filled P-ActRec model together with its solver."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

from ...errors import InputError, SolveError, quote
from ...solvers.base import Basis, Outcome, Solver
from ...solvers.choice import make_solver
from ..common.incumbent import Incumbent
from ..common.run import Run
from .filled import FilledModel
from .tangents import Tangents

MOST_SOLVES = 60  # of one model, while tangents are added to it


class Program(FilledModel):
    def __init__(self, model: Any, run: Run, solver: Solver | None = None, *, is_changed: bool = False) -> None:
        """For a linear solver, the model's cones give way to their tangents."""
        super().__init__(model, is_changed=is_changed or bool(run.extensions))
        self.run = run
        self.created = time.monotonic()
        self.duals: Mapping[Any, float] = {}
        """Those of the last solve for the model's own objective."""
        self.solver: Solver
        self.tangents: Tangents | None = None
        self.wants_cone_duals = False
        """Whether `duals` should cover the cones that tangents stand in for."""
        self._last = Outcome("failed")
        self._basis: Basis = ()
        self._use(solver or self._choose_solver())

    def new_incumbent(self) -> Incumbent:
        if self.maximises_payoff:
            return Incumbent.of(self.problem, self.run, self.solver.name)
        return Incumbent(self.run, self.solver.name, self.scale, has_own_objective=True, round_off=self.net.round_off)

    def optimise(self, gap: float = 0.0, slack: float = 0.0) -> Outcome:
        is_own = self.objective.active  # Otherwise a second objective has taken its place.
        with self.net.in_place() if is_own else nullcontext():
            outcome = self.solver.solve(
                self.model, time_limit=self.run.time_left, gap=gap, start=self._basis, slack=slack
            )
        self._last = outcome
        self._basis = outcome.basis
        if is_own:
            outcome = self.net.restated(outcome)
            self.duals = outcome.duals
            if self.tangents and outcome.duals and self.wants_cone_duals:
                self.duals = {**outcome.duals, **self.tangents.cone_duals(outcome.duals)}
        if outcome.stop == "unbounded" and self.is_extended:
            raise SolveError("the extension's objective is unbounded; bound its variables")
        if outcome.stop == "infeasible" and self.is_nonlinear and not self.is_declared_convex:
            return Outcome("failed", message="locally infeasible, which proves nothing unless model.is_convex is set")
        return outcome

    def continue_from(self, solved: "Program | None", *, basis: bool = True) -> None:
        """Start from the tangents of a like model, and from its basis if the same names mean the same there."""
        if solved and basis:
            self._basis = solved._basis
        if solved and solved.tangents and self.tangents:
            self.tangents.learn_from(solved.tangents, solved._last.duals if basis else {})

    def refine(self, accuracy: float = 0.0) -> bool:
        """Add tangents where the LP's point is outside a cone. False when none is called for."""
        return self.tangents is not None and self.tangents.refine(accuracy)

    def switch_to_lps(self) -> None:
        """Use the LP solver from now on, with tangents in place of the cones."""
        self._use(self.run.solver("lp"))

    def prove_by_simplex(self, best: Incumbent) -> None:
        """Swap Ipopt for HiGHS, for the bound alone: an interior point's duals can be too rough to prove it."""
        if self.solver.nonlinear and not self.is_nonlinear:
            self._use(make_solver("highs", {}, self.solver.tee))
            best.details["bound_solver"] = self.solver.name

    @contextmanager
    def on_simplex(self) -> Iterator[None]:
        """Swap Ipopt for HiGHS for a while, if the model allows: a floor on the objective leaves no interior."""
        solver = self.solver
        tangents = self.tangents
        if solver.nonlinear and not self.is_nonlinear:
            self._use(make_solver("highs", {}, solver.tee))
        try:
            yield
        finally:
            if self.tangents and not tangents:
                self.tangents.remove()
                self._basis = ()  # It names them.
            self.solver = solver
            self.tangents = tangents

    def _use(self, solver: Solver) -> None:
        self.solver = solver
        if self.tangents is None and (self.is_integer or not solver.nonlinear):
            self.tangents = Tangents(self.model)

    def _choose_solver(self) -> Solver:
        if self.is_integer and self.is_nonlinear:
            raise InputError("a model with integer variables cannot also have a nonlinear constraint or objective")
        if self.is_integer:
            return self.run.solver("milp")
        if self.is_nonlinear:
            solver = self.run.solver("nlp")
            if not solver.nonlinear:
                raise InputError(f"the extension is nonlinear, which {quote(solver.name)} cannot solve; use ipopt")
            return solver
        if not self.has_cones:
            return self.run.solver("lp")
        # Most cones of a grid sit at their apex, and favouring the agent leaves no interior; Ipopt likes neither.
        suits_ipopt = self.signals.is_per_action and self.run.predictions is None and not self.run.favour_agent
        return self.run.solver("nlp") if suits_ipopt else self.run.linear_solver()
