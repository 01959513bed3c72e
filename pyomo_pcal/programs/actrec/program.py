"""A filled P-ActRec model together with its solver."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.environ import Var, value
from pyomo.repn import generate_standard_repn

from ...errors import InputError, SolveError, quote
from ...problem.certificate import Certificate
from ...problem.instance import Instance
from ...problem.signals import Signals
from ...problem.types import Floats
from ...solvers.base import Outcome, Solver, active_objective, check_components
from ...solvers.choice import make_solver
from ..common.incumbent import Result
from ..common.run import Run
from .dual_certificate import best_certificate
from .extensions import added_rows
from .tangents import Tangents


class Program:
    def __init__(self, model: Any, run: Run, solver: Solver | None = None) -> None:
        self.model, self.run = model, run
        self.instance: Instance = model.instance
        self.signals: Signals = model.signals
        if run.extensions:
            check_components(model)
        self.rows = added_rows(model)
        self.objective = active_objective(model)
        self.maximises_payoff = self.objective.expr is model.payoff and not self.objective.is_minimizing()
        self.is_extended = bool(self.rows or not self.maximises_payoff or len(model.errors) > 1)
        self.is_extended |= bool(run.extensions)  # One may have done no more than fix a variable.
        self.is_integer = any(variable.is_integer() for variable in model.component_data_objects(Var))
        self.is_nonlinear = self.is_extended and any(
            expression.polynomial_degree() not in (0, 1)
            for expression in (self.objective, *(row.body for row in self.rows))
        )
        self.is_declared_convex = getattr(model, "is_convex", False) is True
        self.tangents: Tangents | None = None
        self._solver: Solver | None = None
        if solver:
            self.use(solver)

    @property
    def solver(self) -> Solver:
        """Chosen on first use, since a program that only checks a point needs none."""
        return self._solver or self.use(self._choose_solver())

    @property
    def allows_repair(self) -> bool:
        return not (self.is_extended or self.is_integer or self.instance.margin)

    @cached_property
    def scale(self) -> float:
        """What the objective's gap is measured against."""
        if self.maximises_payoff:
            return self.instance.scale
        return _largest_utility(self.objective, self.model.entries, self.instance.prior[self.signals.event])

    def new_result(self) -> Result:
        return Result(self.solver.name, own_objective_scale=None if self.maximises_payoff else self.scale)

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
        if not any(block.is_curved for block in self.model.errors.values()):
            return self.run.solver("lp")
        # Most cones of a grid sit at their apex, and favouring the agent leaves no interior; Ipopt likes neither.
        suits_ipopt = self.signals.is_per_action and not self.run.favour_agent
        return self.run.solver("nlp") if suits_ipopt else self.run.linear_solver()

    def use(self, solver: Solver) -> Solver:
        self._solver = solver
        if self.tangents is None and (self.is_integer or not solver.nonlinear):
            self.tangents = Tangents(self.model)
        return solver

    def switch_to_lps(self) -> bool:
        """Give up on an Ipopt that the user did not ask for. False if there is nothing to switch to."""
        if self.tangents or self.is_nonlinear or not self.run.is_automatic("nlp") or self.run.time_left <= 0:
            return False
        self.use(self.run.solver("lp"))
        return self.tangents is not None

    def prove_by_simplex(self, result: Result) -> None:
        """Swap Ipopt for HiGHS, for the bound alone: an interior point's duals can be too rough to prove it."""
        if self.solver.nonlinear and not self.is_nonlinear:
            self.use(make_solver("highs", {}, self.solver.tee))
            result.details["bound_solver"] = self.solver.name

    def set_budget(self, budget: float) -> None:
        """Reuse the model. Between 1 and ∞, a model filled at budget 0 cannot take another."""
        self.instance = self.instance.replace(budget=budget)
        self.model.budget.set_value(budget)
        self.model.allowance.set_value(1.0)

    def optimise(self, gap: float = 0.0) -> Outcome:
        outcome = self.solver.solve(self.model, time_limit=self.run.time_left, gap=gap)
        if outcome.stop == "unbounded" and self.is_extended:
            raise SolveError("the extension's objective is unbounded; bound its variables")
        if outcome.stop == "infeasible" and self.is_nonlinear and not self.is_declared_convex:
            return Outcome("failed", message="locally infeasible, which proves nothing unless model.is_convex is set")
        return outcome

    def refine(self, accuracy: float = 0.0) -> bool:
        """Add tangents where the LP's point is outside a cone. False when none is called for."""
        return self.tangents is not None and self.tangents.refine(accuracy)

    def probabilities(self) -> Floats:
        """The solver's value for each of the signals' entries."""
        values = np.clip(np.array([variable.value or 0.0 for variable in self.model.entries], dtype=float), 0, 1)
        return values.round() if self.model.entries[0].is_integer() else values

    def value(self) -> float:
        """The objective at the variables' values, as maximised."""
        return -int(self.objective.sense) * float(value(self.objective))

    def certify(self, outcome: Outcome, good_enough: float = -math.inf) -> tuple[Certificate, float]:
        """The certificate in the duals of a model with one signal per action, and the bound that it proves."""
        instance, block, duals = self.instance, self.model.errors[0], outcome.duals
        slopes, masses = np.zeros((2, len(instance.actions)))
        for cell in block.CELLS:
            slopes[self.signals.action[cell]] = duals.get(block.reach_low[cell], 0) - duals.get(
                block.reach_high[cell], 0
            )
        np.add.at(
            masses, self.signals.action[self.signals.signal], instance.prior[self.signals.event] * self.probabilities()
        )
        price = max(sum(duals.get(row, 0.0) for row in self.model.calibration.values()), 0.0)
        if block.is_curved and instance.budget > 0:
            price *= instance.norm / instance.budget  # The row is (ECE / ε)^t ≤ 1.
        return best_certificate(instance, slopes, price, masses, good_enough)


def _largest_utility(objective: Any, entries: Any, priors: Floats) -> float:
    """The objective's largest coefficient, per unit of joint mass where it multiplies a probability."""
    prior_of = {id(entry): prior for entry, prior in zip(entries, priors.tolist(), strict=True)}
    parts = generate_standard_repn(objective.expr, quadratic=False)
    terms = zip(parts.linear_coefs, parts.linear_vars, strict=True)
    return max((abs(coefficient) / (prior_of.get(id(v)) or 1) for coefficient, v in terms), default=0) or 1.0
