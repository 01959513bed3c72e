import pyomo_pcal as pcal


def test_a_floor_just_beyond_reach_is_proven_infeasible():
    """That takes more rounds without a predictor than the search allows without progress."""
    instance = pcal.Instance(
        prior=[1 / 12] * 12,
        theta=[0.62, 0.29, 0.09, 0.06, 0.78, 0.87, 0.6, 0.71, 0.54, 0.89, 0.78, 0.05],
        agent_utility=[[1, 0], [0, 1]],
        principal_utility=[0, 1],
        budget=0.003,
        groups={"even": [True, False] * 6, "odd": [False, True] * 6},
        group_budget=0.003,
    )
    assert pcal.solve(instance, margin=0.1, min_skill=0.99287805557, gap=0.5).status == "infeasible"
