import math

import numpy as np
import pytest
from helpers import random_instance

from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.programs.twostep.mean_grid import MeanGrid
from pyomo_pcal.programs.twostep.pricing import Prices, price_columns, profits
from pyomo_pcal.programs.twostep.support import affordable, every_pair, snapped


def test_the_printed_grid_is_the_papers_definition():
    instance, delta = random_instance(0, 3, 3, norm=3), 0.2
    anchors = [*instance.theta, *instance.intervals.ends]
    steps = range(math.ceil(2 / math.log(1 + delta) * math.log(1 / delta)) + 1)
    radii = [(instance.budget**3 * delta * (1 + delta) ** step) ** (1 / 3) for step in steps]
    points = [*np.arange(6) * delta, *anchors, *(z + side * r for z in anchors for r in radii for side in (-1, 1))]
    expected = np.unique([point for point in points if 0 <= point <= 1])
    assert MeanGrid(compiled(instance), delta, layer="printed").points == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("layer", ["continued", "printed"])
@pytest.mark.parametrize("norm", [1, 2.5, math.inf])
def test_neighbours_need_no_list(layer, norm):
    grid = MeanGrid(compiled(random_instance(1, 4, norm=norm)), 0.1, layer=layer)
    points = grid.points
    for mean in [*np.random.default_rng(0).uniform(size=100), *points[::13]]:
        assert grid.around(mean) == pytest.approx((points[points <= mean][-1], points[points >= mean][0]), abs=1e-15)


@pytest.mark.parametrize("norm", [1, 1.5, 4, math.inf])
@pytest.mark.parametrize("seed", range(5))
def test_pricing_matches_a_visit_to_every_column(seed, norm):
    instance = random_instance(seed, 6, norm=norm, budget=0.1)
    grid = MeanGrid(compiled(instance), 0.3) if 1 < norm < math.inf else None
    prices = Prices(np.random.default_rng(seed).uniform(size=6), 0.05)
    quote = price_columns(compiled(instance), instance.utility, prices, grid)
    every, offered = (
        every_pair(compiled(instance), grid),
        affordable(compiled(instance), snapped(compiled(instance), quote.columns, grid)),
    )

    best = profits(compiled(instance), every, instance.utility, prices).max()
    assert profits(compiled(instance), offered, instance.utility, prices).max() == pytest.approx(best, abs=1e-12)
    assert profits(compiled(instance), every, instance.utility, quote.covering).max() <= 1e-12
    assert quote.support_bound <= instance.prior @ prices.events + prices.budget + best + 1e-12
    assert quote.support_bound <= quote.bound + 1e-15
