"""Instances and checks that many tests share."""

import importlib.util
import shutil
from pathlib import Path

import numpy as np
import pytest

import pyomo_pcal as pcal

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"
SOLVERS = ["highs", *(pytest.param(name, marks=pytest.mark.needs(name)) for name in ("ipopt", "glpk", "cbc"))]
LP_SOLVERS = [SOLVERS[0], *SOLVERS[2:]]


def is_installed(solver):
    if solver == "ipopt":
        return importlib.util.find_spec("cyipopt") is not None
    return shutil.which({"glpk": "glpsol"}.get(solver, solver)) is not None


def prosecutor(**changes):
    return pcal.Instance(
        events=["innocent", "guilty"],
        actions=["acquit", "convict"],
        prior=[0.7, 0.3],
        theta=[0, 1],
        agent_utility=[[1, 0], [0, 1]],
        principal_utility=[0, 1],
        budget=0.05,
    ).replace(**changes)


def win_win(**changes):
    """The paper's Appendix A."""
    return pcal.Instance(
        prior=[0.25, 0.5, 0.25],
        theta=[0.10001, 0.85, 1],
        agent_utility=[[0.0001, -9.9999], [0, 0], [-0.9, 0.1], [-np.inf, 10]],
        principal_utility=[5, 0, 1, 2],
        budget=0.04,
    ).replace(**changes)


def random_instance(seed, events=8, actions=4, *, independent=False, **changes):
    """Each action is best on an interval of its own; the principal's utilities are in [0, 1]."""
    rng = np.random.default_rng(seed)
    thresholds = np.sort(rng.uniform(0.05, 0.95, actions - 1))
    steps = np.vstack([[0, 0], np.column_stack([-thresholds, 1 - thresholds])])
    form, shape = ("principal_utility", actions) if independent else ("principal_event_utility", (events, actions))
    given = {
        "prior": rng.dirichlet(np.ones(events)),
        "theta": rng.uniform(size=events),
        "agent_utility": np.cumsum(steps, axis=0),
        form: rng.uniform(size=shape),
        "budget": 0.03,
    }
    return pcal.Instance(**given | changes)


def ece_of(instance, solution, members=slice(None)):
    """The ECE from the definition, with none of the package's code."""
    joint = (instance.prior[:, None] * solution.probabilities)[members]
    mass = joint.sum(axis=0)
    sent = mass > 0
    gaps = np.abs(solution.predictions[sent] - instance.theta[members] @ joint[:, sent] / mass[sent])
    if np.isinf(instance.norm) or not gaps.any():
        return gaps.max(initial=0)
    return gaps.max() * (mass[sent] @ (gaps / gaps.max()) ** instance.norm / mass.sum()) ** (1 / instance.norm)


def assert_feasible(instance, solution):
    """Recompute the solution's claims from its predictor."""
    probabilities, actions = solution.probabilities, solution.predictor.actions
    assert probabilities.min() >= 0
    assert probabilities.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert instance.intervals.contains(actions, solution.predictions, 1e-12).all()
    assert ece_of(instance, solution) <= instance.budget + 1e-9
    assert solution.ece == pytest.approx(ece_of(instance, solution), abs=1e-10)
    for group in instance.groups:
        assert ece_of(instance, solution, group.members) <= group.budget + 1e-9
    payoff = np.sum(instance.prior[:, None] * probabilities * instance.utility[:, actions])
    assert solution.payoff == pytest.approx(payoff, abs=1e-10 * instance.scale)


def certified_bound(instance, solution):
    """What the certificate proves, with none of the package's code."""
    ends = instance.intervals.with_margin(solution.margin) if solution.margin else instance.intervals
    budget, norm, price = solution.budget, solution.norm, solution.certificate.budget_price
    usable = ~np.isnan(ends.low)
    if budget == 0:  # If the outcome is certain, an open end there is out of reach.
        theta = instance.theta[instance.prior > 0]
        usable &= ~((ends.open_low & (theta.max() == 0)) | (ends.open_high & (theta.min() == 1)))
    slopes = solution.certificate.slopes[usable]
    if norm == 1:
        constant, extra = budget * max(price, *abs(slopes)), 0
    elif norm == np.inf or budget == 0 or not slopes.any():
        constant, extra = 0, budget * abs(slopes)
    else:
        conjugate = norm / (norm - 1)
        constant, extra = budget * price / norm, budget * price * abs(slopes / price) ** conjugate / conjugate
    offsets = extra - np.minimum(slopes * ends.low[usable], slopes * ends.high[usable])
    return constant + instance.prior @ (instance.utility[:, usable] + np.outer(instance.theta, slopes) + offsets).max(1)


def assert_optimal(instance, solution, gap=1e-7):
    assert_feasible(instance, solution)
    assert solution.status == "optimal"
    usable = instance.utility[:, instance.intervals.usable]
    stake, round_off = instance.prior @ np.ptp(usable, axis=1), 4e-15 * instance.prior @ np.abs(usable).max(axis=1)
    assert solution.gap <= gap * stake + round_off
    if solution.certificate is not None:  # The stated bound is never below the payoff, so recompute it.
        assert (
            -1e-8 * stake - round_off
            <= certified_bound(instance, solution) - solution.payoff
            <= gap * stake + round_off
        )
