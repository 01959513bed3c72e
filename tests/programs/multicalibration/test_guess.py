"""The guess at the prices on knots: its derivatives are right, and it saves rounds."""

import math

import numpy as np
import pytest
from helpers import random_instance

import pyomo_pcal as pcal
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.problem.knot_profits import group_bound
from pyomo_pcal.problem.knots import Knots
from pyomo_pcal.programs.multicalibration import start
from pyomo_pcal.programs.multicalibration.guess import guess_certificate
from pyomo_pcal.programs.multicalibration.smooth_bound import SmoothBound


def grouped(events, **changes):
    cells = np.random.default_rng(1).integers(2, size=(2, events))
    groups = {f"{column}={value}": cells[column] == value for column in range(2) for value in range(2)}
    return random_instance(0, events, groups=groups, group_budget=0.03, **changes)


@pytest.mark.parametrize("norm", [1, 1.5, 3, math.inf])
def test_the_derivatives_are_those_of_the_value(norm):
    problem = compiled(grouped(40, norm=norm, max_harm=0.05, min_skill=0.5))
    bound, rng = SmoothBound(problem, Knots.at_ends(problem)), np.random.default_rng(2)
    point = bound.start().moved(rng.uniform(-0.05, 0.05, len(bound.start().flat())))
    direction = rng.normal(size=len(point.flat()))
    if math.isinf(norm):  # The prices stay fixed.
        direction[point.slopes.size : point.slopes.size + len(point.prices)] = 0

    def at(length):
        moved = point.moved(length * direction)
        value, chances = bound.value(moved, 0.1)
        return value, *bound.derivatives(moved, 0.1, chances)

    (below, gradient_below, _), (_, gradient, hessian), (above, gradient_above, _) = map(at, (-1e-6, 0, 1e-6))
    assert gradient @ direction == pytest.approx((above - below) / 2e-6, rel=1e-5)
    assert hessian @ direction == pytest.approx((gradient_above - gradient_below) / 2e-6, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("norm", [1, 2, math.inf])
@pytest.mark.parametrize("safeguards", [{}, {"max_harm": 0.03, "min_skill": 0.7}], ids=["plain", "safeguards"])
def test_the_guess_proves_nearly_the_optimum(safeguards, norm):
    instance = grouped(1000, norm=norm, **safeguards)
    problem = compiled(instance)
    bound = group_bound(problem, guess_certificate(problem, Knots.at_ends(problem), lambda: True))
    assert 0 <= bound - pcal.solve(instance, gap=1e-4).payoff < 1e-2 * instance.stake


@pytest.mark.parametrize("norm", [1, 2])
def test_it_saves_rounds(monkeypatch, norm):
    def rounds():
        numbers = []
        solution = pcal.solve(grouped(1500, norm=norm), gap=1e-4, progress=lambda number, gap: numbers.append(number))
        assert solution.status == "optimal"
        return len(numbers)

    with_guess = rounds()
    monkeypatch.setattr(start, "_guessed_prices", lambda *arguments: None)
    assert with_guess < rounds()


@pytest.mark.parametrize("norm", [1, 2, math.inf])
def test_a_budget_that_does_not_bind_has_no_price(norm):
    instance = grouped(1000, norm=norm)
    solution = pcal.solve(instance, group_budget={"0=0": 0.9}, gap=1e-3)
    assert solution.details["groups"][0]["price"] == 0


def test_a_short_time_limit_does_not_turn_it_off(monkeypatch):
    def gaps(**keywords):
        seen = []
        pcal.solve(grouped(1500), gap=1e-4, progress=lambda number, gap: seen.append(gap), **keywords)
        return seen

    monkeypatch.setattr(start, "_AMPLE_TIME", 1e9)
    assert gaps(time_limit=600) == pytest.approx(gaps())
