import numpy as np
import pytest
from outcome_helpers import assert_optimal, random_outcomes

import pyomo_pcal as pcal
from pyomo_pcal.dispatch.request import make_run
from pyomo_pcal.dispatch.routes import CLUSTERS, Request
from pyomo_pcal.problem.compiling import compiled

EVENTS = 1400


def clustered(seed, **changes):
    instance = random_outcomes(seed, events=EVENTS, actions=3, outcomes=4, **changes)
    assert Request(compiled(instance), make_run(compiled(instance))).route is CLUSTERS
    return instance


@pytest.mark.parametrize(("norm", "budget", "margin"), [(1, 0.01, 0), (2, 0.01, 0), (np.inf, 0.01, 0.01), (1, 0, 0.01)])
def test_the_certificate_covers_every_event(norm, budget, margin):
    instance = clustered(0, norm=norm, budget=budget, prior=np.tile([0, 2 / EVENTS], EVENTS // 2))
    assert_optimal(instance, pcal.solve(instance, margin=margin))


@pytest.mark.parametrize("favour", ["principal", "agent"])
def test_ties_are_broken_as_in_the_direct_model(favour):
    instance = clustered(1, budget=0.3, principal_event_utility=np.random.default_rng(0).integers(3, size=(EVENTS, 3)))
    solution, direct = (pcal.solve(instance, favour=favour, direct=direct) for direct in (False, True))
    assert_optimal(instance, solution)
    assert solution.ece == pytest.approx(direct.ece, abs=1e-7)
    assert favour == "principal" or solution.agent_payoff == pytest.approx(direct.agent_payoff)


@pytest.mark.parametrize(("margin", "status"), [(0.15, "optimal"), (0.45, "infeasible")])
def test_a_margin_that_the_first_clusters_cannot_meet(margin, status):
    instance = clustered(2, budget=0, agent_utility=np.eye(3, 4), principal_utility=[0, 1, 2])
    assert (
        pcal.solve(instance, margin=margin).status == pcal.solve(instance, margin=margin, direct=True).status == status
    )
