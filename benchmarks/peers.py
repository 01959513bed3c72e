"""Other ways to solve P-ActRec, each with a variable for every event and action. Each returns the payoff."""

import math
from collections.abc import Callable

import cvxpy as cp
import highspy
import numpy as np
from scipy import sparse

import pyomo_pcal as pcal


def direct_pyomo(instance: pcal.Instance) -> float:
    solution = pcal.solve(instance, direct=True, solver="highs")
    if solution.status != "optimal":
        raise RuntimeError(solution.status)
    return solution.payoff


def highs_interior_point(instance: pcal.Instance) -> float:
    """A sparse matrix passed straight to HiGHS, with no crossover. The columns are n·x, then n·|b|."""
    (events, actions), budget, intervals = instance.utility.shape, instance.budget, instance.intervals
    each = sparse.identity(actions)
    mass, ones = sparse.kron(np.ones((1, events)), each), sparse.kron(instance.theta[None, :], each)
    is_total = instance.norm == 1
    matrix = sparse.bmat(
        [
            [sparse.kron(sparse.identity(events), np.ones((1, actions))), None],
            [sparse.diags(intervals.low) @ mass - ones, -each],
            [ones - sparse.diags(intervals.high) @ mass, -each],
            [None, np.ones((1, actions))] if is_total else [-budget * mass, each],
        ],
        format="csc",
    )
    limits = np.concatenate([np.zeros(2 * actions), [events * budget] if is_total else np.zeros(actions)])
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.append(-instance.utility.ravel(order="C"), np.zeros(actions))
    lp.col_lower_, lp.col_upper_ = np.zeros(lp.num_col_), np.full(lp.num_col_, np.inf)
    lp.row_lower_ = np.append(events * instance.prior, np.full(len(limits), -np.inf))
    lp.row_upper_ = np.append(events * instance.prior, limits)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    highs = highspy.Highs()
    options = {"output_flag": False, "solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-7}
    for name, value in (options | {"presolve": "off"}).items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(highs.modelStatusToString(highs.getModelStatus()))
    return float(-highs.getObjectiveValue() / events)


def cvxpy_clarabel(instance: pcal.Instance) -> float:
    """For norms 1, 2 and ∞, with masses in units of 1/n. Norm 2 is a second-order cone: b² ≤ M·z, Σ z ≤ ε²."""
    (events, actions), budget, intervals = instance.utility.shape, instance.budget, instance.intervals
    joint = cp.Variable((events, actions), nonneg=True)
    mass, ones, bias = (cp.Variable(actions) for _ in range(3))
    rows = [
        cp.sum(joint, axis=1) == events * instance.prior,
        mass == cp.sum(joint, axis=0),
        ones == instance.theta @ joint,
        cp.multiply(intervals.low, mass) <= ones + budget * bias,
        ones + budget * bias <= cp.multiply(intervals.high, mass),
    ]
    if instance.norm == 1 or budget == 0:
        rows.append(cp.norm1(bias) <= events)
    elif math.isinf(instance.norm):
        rows.append(cp.abs(bias) <= mass)
    else:
        load = cp.Variable(actions)
        rows += [cp.SOC(mass + load, cp.vstack([2 * bias, mass - load])), cp.sum(load) <= events]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(instance.utility, joint))), rows)
    problem.solve(solver="CLARABEL", tol_gap_rel=1e-7)
    if problem.status != "optimal":
        raise RuntimeError(problem.status)
    return float(problem.value / events)


PEERS: dict[str, Callable[[pcal.Instance], float]] = {
    "Direct Pyomo model": direct_pyomo,
    "HiGHS interior point": highs_interior_point,
    "cvxpy with Clarabel": cvxpy_clarabel,
}


def can_solve(peer: str, instance: pcal.Instance) -> bool:
    """HiGHS has no cones."""
    return PEERS[peer] is not highs_interior_point or instance.norm in (1, math.inf) or instance.budget == 0
