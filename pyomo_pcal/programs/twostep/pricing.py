"""Price every column of a two-step program at once: the best ones to add, and a bound on all the rest."""

from dataclasses import dataclass

import numpy as np

from ...problem.problem import Problem
from ...problem.types import Floats, Indices
from .columns import Columns
from .coupling import pair_up
from .mean_grid import MeanGrid
from .shifts import best_mean, cost_slope, free_range, has_finite_support, shift_cost
from .support import sorted_events


@dataclass(frozen=True, eq=False)
class Prices:
    events: Floats
    """y_i, per unit of each event's mass."""
    budget: float
    """For the whole budget; positive."""


@dataclass(frozen=True, eq=False)
class Quote:
    """The outcome of pricing."""

    columns: Columns
    """Promising ones, the most profitable of each action among them."""
    covering: Prices
    """Prices at which no column on the support makes a profit."""
    support_bound: float
    """What those prices pay in all, which no plan on the support can beat."""
    bound: float
    """The same for plans with any means."""


def profits(problem: Problem, columns: Columns, values: Floats, prices: Prices) -> Floats:
    """Each column's reduced profit per unit of mass."""
    net = columns.worth(problem.theta, values - prices.events[:, None])
    return net - prices.budget * shift_cost(problem, columns.action, columns.mean)


def price_columns(problem: Problem, values: Floats, prices: Prices, grid: MeanGrid | None) -> Quote:
    """`values` are by event and action, −∞ where forbidden.

    For any slope σ_a, a column of action a earns at most what it would if each event i were paid
    w_ia − σ_a·θ_i + max_q [σ_a·q − price·cost(q)]. Paying each event the most of these over the actions covers
    every column, so the total is a bound. With the slopes of `_Hull`, it is never above the usual one, the LP's
    value plus the best reduced profit.
    """
    live = sorted_events(problem)
    theta = problem.theta
    anywhere, on_support = np.full((2, len(theta)), -np.inf)
    found = []
    for action in problem.intervals.usable.tolist():
        events = live[np.isfinite(values[live, action])]
        if not len(events):
            continue
        hull = _Hull(problem, action, events, values[events, action] - prices.events[events], prices.budget)
        if not hull.is_in_reach:
            continue
        slope = hull.balancing_slope()
        mean = float(hull.best_means(np.array([slope]))[0])
        neighbours = (mean,) if grid is None or has_finite_support(problem) else grid.around(mean)
        for paid, means in ((anywhere, (mean,)), (on_support, neighbours)):
            for q in means:
                paid[events] = np.maximum(paid[events], values[events, action] + hull.transfer(slope, q, events))
        found += hull.promising_columns(slope)
    support_bound, bound = (float(problem.prior[live] @ paid[live]) + prices.budget for paid in (on_support, anywhere))
    if grid is not None and grid.layer == "continued":  # Any plan fits on it with 1 + 2δ times the budget.
        bound = min(bound, support_bound + 2 * grid.delta * prices.budget)
    covering = Prices(np.where(np.isfinite(on_support), on_support, 0.0), prices.budget)
    return Quote(Columns.joined(found), covering, support_bound, bound)


class _Hull:
    """The upper concave hull of the points (θ_i, w_ia − y_i) for one action: what its best pair nets at each mean."""

    def __init__(self, problem: Problem, action: int, events: Indices, net: Floats, price: float) -> None:
        self.problem = problem
        self.action = action
        self.events = events
        self.net = net
        self.price = price
        corners = _upper_hull(problem.theta[events], net)
        self.corner = events[corners]
        self.height = net[corners]
        self.at = problem.theta[self.corner]
        self.slopes = np.diff(self.height) / np.maximum(np.diff(self.at), 1e-200)

    @property
    def is_in_reach(self) -> bool:
        return bool(np.isfinite(self._charge(self.best_means(np.zeros(1)))).all())

    def best_means(self, slopes: Floats) -> Floats:
        return np.clip(best_mean(self.problem, self.action, slopes, self.price), self.at[0], self.at[-1])

    def transfer(self, slope: float, mean: float, events: Indices) -> Floats:
        """What each event is paid for joining a pool with this mean."""
        return slope * (mean - self.problem.theta[events]) - self._charge(np.array([mean]))

    def balancing_slope(self) -> float:
        """The slope that hull and cost share at the best mean: that of an edge, or the cost's own at a corner."""
        slopes = np.concatenate([[0.0], self.slopes, self.price * cost_slope(self.problem, self.action, self.at)])
        touched = np.searchsorted(-self.slopes, -slopes)
        means = self.best_means(slopes)
        most_profit = self.height[touched] + slopes * (means - self.at[touched]) - self._charge(means)
        return float(slopes[np.argmin(most_profit + 1e-15 * np.abs(slopes))])

    def promising_columns(self, slope: float) -> list[Columns]:
        """The best column, each event alone, and the events paired in order of merit at the likeliest means."""
        theta = self.problem.theta
        best = self._best_column()
        found = [best, Columns.alone(theta, self.events[self.net > self._charge(theta[self.events])], self.action)]
        ends = [float(end) for end in free_range(self.problem, self.action)]
        for mean in ends if has_finite_support(self.problem) else {float(best.mean[0]), *ends}:
            edge = int(np.searchsorted(self.at, mean)) - 1
            if 0 <= edge < len(self.slopes):
                tilt = float(self.slopes[edge]) if mean in ends else slope
                ranked = self.events[np.argsort(tilt * theta[self.events] - self.net, kind="stable")]
                found.append(pair_up(theta, ranked, self.problem.prior[ranked], mean, self.action)[0])
        return found

    def _best_column(self) -> Columns:
        if not len(self.slopes):
            return Columns.alone(self.problem.theta, self.corner, self.action)
        means = np.clip(self.best_means(self.slopes), self.at[:-1], self.at[1:])
        edge = np.argmax(self.height[:-1] + self.slopes * (means - self.at[:-1]) - self._charge(means), keepdims=True)
        return Columns.of(self.problem.theta, self.corner[edge], self.corner[edge + 1], means[edge], self.action)

    def _charge(self, means: Floats) -> Floats:
        return self.price * shift_cost(self.problem, self.action, means)


def _upper_hull(x: Floats, y: Floats) -> Indices:
    """The positions of the hull's corners, for x in order."""
    # A point can be a corner only if no higher one lies to its left, or none to its right.
    rising = y >= np.maximum.accumulate(y)
    falling = y >= np.maximum.accumulate(y[::-1])[::-1]
    candidates = np.flatnonzero(rising | falling)
    hull: list[tuple[float, float, int]] = []
    for point in zip(x[candidates].tolist(), y[candidates].tolist(), candidates.tolist(), strict=True):
        if hull and hull[-1][0] == point[0]:
            if hull[-1][1] >= point[1]:
                continue
            hull.pop()
        while len(hull) > 1:
            (x0, y0, _), (x1, y1, _) = hull[-2:]
            if (y1 - y0) * (point[0] - x1) > (point[1] - y1) * (x1 - x0):
                break
            hull.pop()
        hull.append(point)
    return np.array([position for _, _, position in hull])
