"""A primal-dual interior-point method for the program of `bound_program`.

Every row has a slack z and a dual x. For a barrier parameter μ, the central path has

    x_ia·z_ia = μ·λ_i / (2·K)   in each of event i's K rows, with Σ_a x_ia = λ_i
    x·z       = μ / (2·R)       in each of the R action rows

so that the duality gap is μ. Each step is one of Newton's method towards that point, and μ is lowered when it is near.
Write D = x / z, and x̂ for the dual that would put a row on the path at its present slack. If the profits change by Δp,

    Δy_i  = (Σ_a x̂_ia − λ_i + Σ_a D_ia·Δp_ia) / Σ_a D_ia
    Δx_ia = x̂_ia − x_ia − D_ia·(Δy_i − Δp_ia)

So the events drop out of Newton's system. What is left, the Schur complement, has three unknowns for each action and
one for c, and a step takes time linear in the events.

It departs from the textbook in two ways. An event has rows for only a few actions, which are exchanged as the prices
move. And event rows do not limit the step length, since among thousands one always would: those that a step violates
are put back inside afterwards.
"""

from typing import NamedTuple

import numpy as np

from ...problem.certificate import Certificate
from ...problem.types import Floats
from .bound_program import CONE_ROW, CONSTANT, SIZE, BoundProgram

_ROWS_PER_EVENT = 5
_FRACTION_TO_BOUNDARY = 0.99
_BARRIER_REDUCTION = 0.1
_BACKTRACKING_FACTOR = 0.3
_MOST_BACKTRACKS = 20
_LEAST_DUAL = 0.03  # as a share of its value on the central path
# Multiples of the barrier parameter.
_CENTRED_DECREMENT = 10.0  # A point with a smaller Newton decrement is near enough to the central path.
_ALLOWED_RISE = 0.3  # of the objective, in one step
_SIZE_PENALTY = 0.1  # Without it, the barrier would make the slope of an unused action ever steeper.


class _NewtonStep(NamedTuple):
    """The change in each variable."""

    point: Floats
    best_profit: Floats
    event_dual: Floats
    action_slack: Floats
    action_dual: Floats
    decrement: float
    """The squared Newton decrement."""


class InteriorPoint:
    """The arrays for event rows are rows by events, and `_row_action` says which action each row is for."""

    def __init__(self, program: BoundProgram, start: Certificate, barrier: float) -> None:
        self.barrier = barrier
        self._program = program
        self._point = program.point_near(start, barrier)

        self._action_slack = program.action_rows(self._point).values
        self._action_slack[CONE_ROW] = np.maximum(self._action_slack[CONE_ROW], barrier)
        self._action_dual = self._central_action_dual()

        profits, count = program.profits(self._point), program.action_count
        self._events = np.arange(len(program.prior))
        most_profitable_first = np.argpartition(-profits, min(_ROWS_PER_EVENT - 1, count) - 1, axis=0)
        self._row_action = most_profitable_first[:_ROWS_PER_EVENT].copy()
        if count > _ROWS_PER_EVENT:
            # The last rows go to the actions in turn. An action that is seldom profitable would otherwise have no row.
            self._row_action[-1] = self._events % count
        best_profits = profits.max(axis=0)
        self._event_slack = best_profits + barrier - profits[self._row_action, self._events]
        self._event_dual = program.prior / self._event_slack / (1 / self._event_slack).sum(axis=0)
        self._objective = program.objective(self._point, best_profits)

    def prices(self) -> Certificate:
        _, action_masses = self._program.totals(self._event_dual, self._row_action)
        return self._program.prices_at(self._point, action_masses)

    def take_step(self) -> bool:
        """Take one Newton step, and lower the barrier parameter if the path is near. False if the line search fails."""
        program, step = self._program, self._newton_step()
        fastest_fall = -float((step.action_slack / self._action_slack).min())
        length = 1 / max(fastest_fall / _FRACTION_TO_BOUNDARY, 1.0)
        for _ in range(_MOST_BACKTRACKS):
            point = self._point + length * step.point
            profits = program.profits(point)
            best_profits = profits.max(axis=0)
            objective = program.objective(point, best_profits)
            if objective <= self._objective + _ALLOWED_RISE * self.barrier:
                break
            length *= _BACKTRACKING_FACTOR
        else:
            return False

        # y_i is not stored: it is any row's profit plus that row's slack.
        y = program.profits(self._point)[self._row_action[0], self._events] + self._event_slack[0]
        self._point, self._objective = point, objective
        self._event_dual += step.event_dual
        self._restore_event_rows(y + length * step.best_profit, profits, best_profits)
        self._action_slack = self._action_slack + length * step.action_slack
        self._action_dual = np.maximum(self._action_dual + step.action_dual, _LEAST_DUAL * self._central_action_dual())
        if step.decrement < _CENTRED_DECREMENT * self.barrier and length > 0.5:
            self.barrier *= _BARRIER_REDUCTION
        return True

    def _restore_event_rows(self, y: Floats, profits: Floats, best_profits: Floats) -> None:
        """Give each event a row for its best action, positive slacks, and positive duals that sum to its prior."""
        prior, rows = self._program.prior, len(self._row_action)
        row_profits = profits.ravel()[self._row_action * len(prior) + self._events]

        lacking = np.flatnonzero(row_profits.max(axis=0) < best_profits)
        worst_row = row_profits[: _ROWS_PER_EVENT - 1, lacking].argmin(axis=0)
        self._row_action[worst_row, lacking] = profits[:, lacking].argmax(axis=0)
        row_profits[worst_row, lacking] = best_profits[lacking]
        self._event_dual[worst_row, lacking] = 0

        self._event_slack = np.maximum(y - best_profits, self.barrier / rows) + (best_profits - row_profits)
        least_dual = _LEAST_DUAL * self.barrier * prior / (2 * rows) / self._event_slack
        self._event_dual = np.maximum(self._event_dual, least_dual)
        self._event_dual *= prior / self._event_dual.sum(axis=0)

    def _central_action_dual(self) -> Floats:
        return self.barrier / (2 * self._action_slack.size) / self._action_slack

    def _newton_step(self) -> _NewtonStep:
        """In the subscripts, a and b are actions, k and l variables, p and q slope or offset, and r action rows."""
        program, count = self._program, self._program.action_count
        rows, to_lines = program.action_rows(self._point), program.line_jacobian

        event_scaling = self._event_dual / self._event_slack  # D
        shares = event_scaling / event_scaling.sum(axis=0)
        central_event_dual = self.barrier / (2 * len(self._row_action)) * program.prior / self._event_slack  # x̂
        excess_mass = central_event_dual.sum(axis=0) - program.prior
        action_scaling = self._action_dual / self._action_slack
        central_action_dual = self._central_action_dual()
        residual = rows.values - self._action_slack  # The cone is curved, so its slack drifts from its value.

        half_mapped = np.einsum("pqab,qlb->palb", self._event_hessian(event_scaling, shares), to_lines)
        hessian = np.einsum("pka,palb->kalb", to_lines, half_mapped)
        each = np.arange(count)
        hessian[:, each, :, each] += np.einsum("ra,rka,rla->akl", action_scaling, rows.jacobian, rows.jacobian)
        cone_dual = self._action_dual[CONE_ROW]
        hessian[:, each, :, each] += np.einsum("a,ka,la->akl", cone_dual, rows.cone_factor, rows.cone_factor)

        totals = program.totals(central_event_dual - shares * excess_mass, self._row_action)
        gradient = np.einsum("pa,pka->ka", totals, to_lines)
        gradient -= np.einsum("ra,rka->ka", central_action_dual - action_scaling * residual, rows.jacobian)
        gradient[SIZE] += _SIZE_PENALTY * self.barrier / count
        gradient[CONSTANT] += 1 / count
        point_step = -_solve_with_one_c(hessian, gradient)

        slope_step, offset_step = program.lines(point_step)
        profit_step = slope_step[self._row_action] * program.theta + offset_step[self._row_action]
        y_step = excess_mass / event_scaling.sum(axis=0) + (shares * profit_step).sum(axis=0)
        slack_step = np.einsum("rka,ka->ra", rows.jacobian, point_step) + residual
        return _NewtonStep(
            point=point_step,
            best_profit=y_step,
            event_dual=central_event_dual - self._event_dual - event_scaling * (y_step - profit_step),
            action_slack=slack_step,
            action_dual=central_action_dual - self._action_dual - action_scaling * slack_step,
            decrement=-float(np.sum(gradient * point_step)),
        )

    def _event_hessian(self, scaling: Floats, shares: Floats) -> Floats:
        """The events' part of the Schur complement, in slopes and offsets: 2 by 2 by actions by actions.

        Each pair of an event's rows, for actions a and b, adds D_ia·D_ib / Σ D_i × (Δp_ia − Δp_ib)² to the quadratic
        form. In that form no large terms cancel, and each block is a graph Laplacian on the actions.
        """
        count = self._program.action_count
        first, second = np.triu_indices(len(scaling), 1)
        action_pair = (self._row_action[first] * count + self._row_action[second]).ravel()
        weights = scaling[first] * shares[second]
        laplacians = []  # with the weights times 1, θ and θ²
        for _ in range(3):
            edges = np.bincount(action_pair, weights.ravel(), count**2).reshape(count, count)
            laplacians.append(np.diag(edges.sum(axis=0) + edges.sum(axis=1)) - edges - edges.T)
            weights *= self._program.theta
        by_one, by_theta, by_theta_squared = laplacians
        return np.array([[by_theta_squared, by_theta], [by_theta, by_one]])


def _solve_with_one_c(hessian: Floats, right_side: Floats) -> Floats:
    """Solve Newton's system with all the copies of c, which come last, merged into one unknown."""
    size = right_side.size
    unknowns = np.arange(CONSTANT * right_side.shape[1] + 1)
    merged = np.add.reduceat(np.add.reduceat(hessian.reshape(size, size), unknowns), unknowns, axis=1)
    unit = merged.diagonal() ** -0.5  # Scaled to a unit diagonal, since its entries span many orders of magnitude.
    regularised = merged * unit * unit[:, None] + 1e-14 * np.eye(len(unit))
    solved = unit * np.linalg.solve(regularised, np.add.reduceat(right_side.ravel(), unknowns) * unit)
    return solved[np.minimum(np.arange(size), unknowns[-1])].reshape(right_side.shape)
