import highspy
import numpy as np
import pytest

from pyomo_pcal.problem.regions import Regions


def least_distance(agent, action, mean):
    """By HiGHS; infinite if the action is never taken."""
    highs = highspy.Highs()
    highs.silent()
    said, above = highs.addVariables(len(mean)), highs.addVariables(len(mean))
    highs.addConstr(said.sum() == 1)
    highs.addConstrs(said - above <= mean)
    for rival in agent[(agent != agent[action]).any(axis=1)]:
        highs.addConstr((said * (agent[action] - rival)).sum() >= 0)
    highs.minimize(above.sum())
    return highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else np.inf


@pytest.mark.parametrize("seed", range(20))
def test_nearest_points_and_empty_regions(seed):
    """Small whole utilities make ties, and regions that are only an edge or a point."""
    rng = np.random.default_rng(seed)
    agent = rng.integers(-2, 3, (8, 2 + seed % 5)).astype(float)
    regions, means = Regions.of(agent), rng.dirichlet(np.full(agent.shape[1], 0.4), 8)
    expected = np.array([least_distance(agent, action, means[action]) for action in range(8)])
    usable = regions.usable
    assert usable.tolist() == np.flatnonzero(np.isfinite(expected)).tolist()
    nearest = regions.nearest(usable, means[usable])
    assert np.abs(nearest - means[usable]).sum(axis=1) / 2 == pytest.approx(expected[usable], abs=1e-7)
    assert np.sum(nearest * agent[usable], axis=1) == pytest.approx((nearest @ agent.T).max(axis=1), abs=1e-13)


def test_a_huge_penalty_does_not_hide_a_region():
    """The last action ties with the first two where the third outcome is certain, and is best nowhere else."""
    regions = Regions.of(np.array([[0, -1, 0], [0, -1, 0], [0, 0, -1e7], [-2, -1e7, 0]]))
    assert regions.usable.tolist() == [0, 1, 2, 3]
    assert regions.examples[3] == pytest.approx([0, 0, 1], abs=1e-12)
    assert not regions.contains(3, np.array([1e-6, 0, 1 - 1e-6]))
