import tracemalloc

import numpy as np
import pytest
from helpers import SOLVERS, assert_feasible, assert_optimal, random_instance

import pyomo_pcal as pcal
from pyomo_pcal.dispatch.request import make_run
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.programs.clustering import search, ties
from pyomo_pcal.programs.clustering import solve as clustered
from pyomo_pcal.programs.clustering import warm_start as guess

EVENTS, ACTIONS = 400, 5
NORMS = [1, 2, np.inf]


def heavy_tails(rng):
    weights = rng.pareto(0.5, EVENTS)
    return {"prior": weights / weights.sum()}


def idle_events(rng):
    weights = rng.uniform(size=EVENTS) * (np.arange(EVENTS) % 3 == 0)
    return {"prior": weights / weights.sum()}


def odd_actions(rng):
    """One action each: best at a single point, dominated, open at 1, and worth −∞ unless the outcome is sure."""
    agent = [[0, 0], [-0.25, 0.25], [-2, -2], [-0.5, 0.5], [-np.inf, 10]]
    return {"agent_utility": agent, "theta": rng.integers(0, 11, EVENTS) / 10}


FAMILIES = {
    "ordinary": lambda rng: {},
    "equal thetas": lambda rng: {"theta": rng.integers(0, 4, EVENTS) / 3},
    "near-ties": lambda rng: {
        "principal_event_utility": rng.uniform(size=ACTIONS) + rng.uniform(0, 1e-5, (EVENTS, ACTIONS))
    },
    "exact ties": lambda rng: {"principal_event_utility": rng.integers(0, 2, (EVENTS, ACTIONS))},
    "heavy tails": heavy_tails,
    "prior 0": idle_events,
    "budget 0": lambda rng: {"budget": 0},
    "slack budget": lambda rng: {"budget": 0.9},
    "event-independent": lambda rng: {"principal_utility": rng.uniform(size=ACTIONS)},
    "odd actions": odd_actions,
    "odd actions at budget 0": lambda rng: odd_actions(rng) | {"budget": 0},
    "large losses": lambda rng: {"principal_event_utility": -1e9 * rng.uniform(size=(EVENTS, ACTIONS))},
}


def member(family, norm, seed=0):
    return random_instance(seed, EVENTS, ACTIONS, norm=norm).replace(**FAMILIES[family](np.random.default_rng(seed)))


@pytest.fixture(autouse=True)
def cluster_small_instances(monkeypatch):
    """So that the direct model is quick enough to compare with."""
    monkeypatch.setattr(clustered, "_FEWEST_ENTRIES", 0)


@pytest.fixture
def no_guess(monkeypatch):
    monkeypatch.setattr(guess, "_MOST_ACTIONS", 0)
    monkeypatch.setattr(guess, "_CLOSE_CALLS_PER_ACTION", 0)


def bound_of(instance, certificate):
    """The certificate's bound over all events, with none of the package's code."""
    slopes, price, budget, norm = certificate.slopes, certificate.budget_price, instance.budget, instance.norm
    if norm == 1:
        constant, extra = budget * max(price, np.abs(slopes).max()), 0
    elif np.isinf(norm) or budget == 0 or not slopes.any():
        constant, extra = 0, budget * np.abs(slopes)
    else:
        conjugate = norm / (norm - 1)
        constant, extra = budget * price / norm, budget * price * np.abs(slopes / price) ** conjugate / conjugate
    offsets = extra - np.minimum(slopes * instance.intervals.low, slopes * instance.intervals.high)
    return constant + instance.prior @ np.nanmax(instance.utility + np.outer(instance.theta, slopes) + offsets, axis=1)


def assert_proven(instance, solution):
    assert_optimal(instance, solution)
    assert bound_of(instance, solution.certificate) == pytest.approx(solution.upper_bound, abs=1e-9 * instance.scale)


def assert_agrees(instance, **options):
    solution = pcal.solve(instance, **options)
    direct = pcal.solve(instance, **options | {"direct": True, "solver": "highs"})
    assert_optimal(instance, solution)
    assert solution.payoff == pytest.approx(direct.payoff, abs=1e-7 * instance.scale)
    return solution, direct


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("family", FAMILIES)
def test_agrees_with_the_direct_model(family, norm):
    instance = member(family, norm)
    assert_proven(instance, assert_agrees(instance)[0])


@pytest.mark.parametrize("norm", [1.001, 1.5, 8])
def test_other_norms(norm):
    instance = member("ordinary", norm, seed=1)
    assert_proven(instance, assert_agrees(instance)[0])


@pytest.mark.usefixtures("no_guess")
@pytest.mark.parametrize("merging_rounds", [0, 40])
@pytest.mark.parametrize(("family", "norm"), [("ordinary", 2), ("near-ties", 1), ("event-independent", np.inf)])
def test_needs_neither_a_guess_nor_merging(monkeypatch, merging_rounds, family, norm):
    monkeypatch.setattr(search, "_MERGING_ROUNDS", merging_rounds)
    monkeypatch.setattr(search, "_CLUSTERS_PER_ACTION", 4)
    instance, gaps = member(family, norm, seed=2), []
    assert_proven(instance, pcal.solve(instance, progress=lambda _, gap: gaps.append(gap)))
    assert len(gaps) > 1
    assert gaps == sorted(gaps, reverse=True)


@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("solver", SOLVERS)
def test_uses_the_chosen_solver(solver, norm):
    instance = member("ordinary", norm)
    solution = pcal.solve(instance, solver=solver)
    assert_proven(instance, solution)
    assert solution.solver == solver


@pytest.mark.parametrize("family", ["ordinary", "budget 0"])
def test_budget_price_is_the_direct_models(family):
    solution, direct = assert_agrees(member(family, 1))
    assert solution.certificate.budget_price == pytest.approx(direct.certificate.budget_price, rel=1e-3)


def test_events_on_a_threshold_stay_on_it():
    count = 50_000
    instance = pcal.Instance(
        prior=np.full(count, 1 / count),
        theta=np.full(count, 0.3),
        prediction_low=[0, 0.3, 0.3],
        prediction_high=[0.3, 0.3, 1],
        principal_utility=[0, 1, 0],
        budget=0,
    )
    assert pcal.solve(instance).payoff == pytest.approx(1)


@pytest.mark.parametrize("norm", NORMS)
def test_margin(norm):
    instance = member("ordinary", norm)
    solution, _ = assert_agrees(instance, margin=0.005)
    assert np.abs(solution.predictions[:, None] - instance.intervals.ends[1:-1]).min() >= 0.005 - 1e-12


def around_a_threshold(spread, norm):
    theta = np.linspace(0.5 - spread, 0.5 + spread, EVENTS)
    two_actions = {"agent_utility": [[1, 0], [0, 1]], "principal_utility": [0, 1]}
    return pcal.Instance(prior=np.full(EVENTS, 1 / EVENTS), theta=theta, budget=0.01, norm=norm, **two_actions)


@pytest.mark.usefixtures("no_guess")
@pytest.mark.parametrize("norm", NORMS)
def test_infeasible_clusters_are_not_an_infeasible_instance(monkeypatch, norm):
    monkeypatch.setattr(search.Clusters, "split_by_theta", lambda clusters, *_, **__: clusters)  # One cluster.
    assert_agrees(around_a_threshold(0.2, norm), margin=0.1)


@pytest.mark.parametrize("norm", NORMS)
def test_infeasible_margin(norm):
    assert pcal.solve(around_a_threshold(0.17, norm), margin=0.1).status == "infeasible"


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("family", ["ordinary", "odd actions"])
def test_favours_the_agent(family, norm):
    instance = member(family, norm).replace(principal_utility=[1, 0, 0, 1, 1])
    solution, direct = assert_agrees(instance, favour="agent")
    assert solution.agent_payoff == pytest.approx(direct.agent_payoff, abs=1e-7)


@pytest.mark.parametrize("family", ["exact ties", "odd actions"])
def test_favours_the_agent_among_too_many_kinds_of_tie(monkeypatch, family):
    monkeypatch.setattr(ties, "_MOST_CLUSTERS_PER_ACTION", 0)
    solution, direct = assert_agrees(member(family, 1), favour="agent")
    assert solution.agent_payoff == pytest.approx(direct.agent_payoff, abs=1e-4)


def test_no_time_gives_the_truth_and_a_true_gap():
    instance = member("ordinary", 2)
    stopped = pcal.solve(instance, time_limit=1e-9)
    assert stopped.status == "time_limit"
    assert_feasible(instance, stopped)
    assert stopped.payoff < pcal.solve(instance).payoff < stopped.upper_bound < np.inf


@pytest.mark.usefixtures("no_guess")
def test_time_that_runs_out_between_rounds():
    instance = member("ordinary", 1)
    run = make_run(compiled(instance), progress=lambda *_: setattr(run, "deadline", 0))
    result = clustered.solve_clustered(compiled(instance), run)
    assert result.stop == "time_limit"
    assert result.predictor.event_count == EVENTS
    assert result.value < pcal.solve(instance).payoff < result.bound


def test_only_where_the_certificate_applies():
    instance = member("ordinary", 1)
    assert not clustered.why_not_clustered(compiled(instance), make_run(compiled(instance), favour="agent"))
    for options in ({"direct": True}, {"deterministic": True}, {"predictions": [0.5]}):
        assert clustered.why_not_clustered(compiled(instance), make_run(compiled(instance), **options))
    for other in (random_instance(0), instance.replace(groups={"some": [0, 1]}, group_budget=0.1)):
        assert clustered.why_not_clustered(compiled(other), make_run(compiled(other)))


def test_many_actions():
    instance = random_instance(0, 500, 40)
    assert_proven(instance, pcal.solve(instance))


@pytest.mark.parametrize("norm", NORMS)
def test_a_million_events_within_the_memory(norm):
    instance = random_instance(0, 10**6, 10, norm=norm)
    tracemalloc.start()
    try:
        solution = pcal.solve(instance)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * instance.utility.nbytes
    assert_proven(instance, solution)


def test_rare_events_keep_their_weight_in_the_solver():
    weights = np.random.default_rng(0).uniform(1e-10, 9e-10, EVENTS)
    weights[:3] = (1 - weights[3:].sum()) / 3
    instance = member("ordinary", 1).replace(prior=weights)
    assert pcal.solve(instance, direct=True).gap < 5e-9


def test_damping_the_duals_saves_rounds_where_the_guess_is_poor(monkeypatch):
    def rounds():
        gaps = []
        for seed in (1, 3):
            pcal.solve(random_instance(seed, 10**5, 20, budget=0), progress=lambda _, gap: gaps.append(gap))
        return len(gaps)

    damped = rounds()
    monkeypatch.setattr(search.ClusterSearch, "_damped", lambda self, duals, bound: duals)
    assert damped < rounds()
