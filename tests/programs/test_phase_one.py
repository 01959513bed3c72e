"""Phase I adds an action, and must leave the constraints on the others as they were."""

import pytest
from audience_helpers import lenders
from helpers import random_instance

from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.programs.reductions.phase_one import PhaseOne


@pytest.mark.parametrize("instance", [random_instance(0), lenders(), lenders(agent_event_share=[[0.5, 0.5]] * 3)])
def test_only_the_free_action_is_harmless(instance):
    problem = compiled(instance.replace(max_harm=0.01))
    relaxed, everyone = PhaseOne.apply(problem).problem, slice(None)
    for action in range(len(problem.actions)):
        assert relaxed.harm(everyone, action) == pytest.approx(problem.harm(everyone, action))
    assert not relaxed.harm(everyone, len(problem.actions)).any()
