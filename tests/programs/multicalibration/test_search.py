"""Each device of the search on knots earns its place. The tests count rounds, entries and pivots, and never time."""

from dataclasses import dataclass, field

import highspy
import numpy as np
import pytest
from helpers import assert_optimal, random_instance

import pyomo_pcal as pcal
from pyomo_pcal.programs.multicalibration import relaxation, search, stabilisation, start
from pyomo_pcal.programs.multicalibration.knot_clusters import KnotClusters
from pyomo_pcal.programs.multicalibration.models import ModelBuilder


def scored_people(seed, events, levels, **changes):
    """The groups are the values of a few columns, each of which shifts the odds. Higher actions are worth more."""
    rng = np.random.default_rng(seed)
    columns = [rng.integers(count, size=events) for count in levels]
    log_odds = rng.normal(-0.5, 1.2, events)
    log_odds += sum(rng.normal(0, 0.4, count)[column] for count, column in zip(levels, columns, strict=True))
    return pcal.Instance(
        prior=np.full(events, 1 / events),
        theta=1 / (1 + np.exp(-log_odds)),
        principal_event_utility=np.outer(rng.lognormal(0, 0.4, events), [0, 0.4, 1]),
        prediction_low=[0, 0.3, 0.7],
        prediction_high=[0.3, 0.7, 1],
        budget=0.02,
        groups={f"{at}={level}": column == level for at, column in enumerate(columns) for level in np.unique(column)},
        group_budget=0.02,
        **changes,
    )


def few_events(seed, norm):
    """A few overlapping groups with tight budgets, on which the knots need many rounds."""
    rng = np.random.default_rng(seed)
    groups = dict(enumerate(rng.random((4, 16)) < 0.45))
    return random_instance(seed, 16, 3, norm=norm, groups=groups, group_budget=[0.003, 0.01, 0.01, 0.03])


@dataclass
class Work:
    gaps: list = field(default_factory=list)
    """After each round."""
    entries: list = field(default_factory=list)
    """Of each relaxation."""
    pivots: int = 0


def work_to_solve(instance, *patches, gap=1e-4):
    """What a solve to this gap takes, from a cold start and with each (owner, name, value) patched in."""
    work, build, run = Work(), ModelBuilder.build, highspy.Highs.run

    def counting_build(self, layout, signals, start, *, for_bound=False):
        if for_bound:
            work.entries.append(len(signals.event))
        return build(self, layout, signals, start, for_bound=for_bound)

    def counting_run(self):
        status = run(self)
        work.pivots += self.getInfo().simplex_iteration_count
        return status

    with pytest.MonkeyPatch.context() as patcher:
        patcher.setattr(start, "_guessed_prices", lambda *arguments: None)
        for patch in [(ModelBuilder, "build", counting_build), (highspy.Highs, "run", counting_run), *patches]:
            patcher.setattr(*patch)
        solution = pcal.solve(instance, gap=gap, progress=lambda _, gap: work.gaps.append(gap))
    assert_optimal(instance, solution, gap=gap)
    return work


def test_the_penalty_saves_entries_when_there_are_many_atoms():
    instance = scored_people(2, 20_000, (2, 3, 4, 5), norm=2)
    without = work_to_solve(instance, (stabilisation, "_WEIGHTS", ()))
    assert sum(work_to_solve(instance).entries) < 0.9 * sum(without.entries)


def test_a_penalty_that_holds_the_bound_still_is_weakened():
    instance = scored_people(0, 1000, (2, 2))
    work = work_to_solve(instance, (stabilisation, "_WEIGHTS", (0.01,)))
    assert work.gaps[-1] <= 1e-4 * instance.stake


def test_a_model_with_every_candidate_is_quicker_without_the_penalty():
    instances = [few_events(seed, norm=1) for seed in range(3)]
    penalised = [work_to_solve(each, (KnotClusters, "has_every_candidate", False), gap=1e-6) for each in instances]
    assert sum(work_to_solve(each, gap=1e-6).pivots for each in instances) < sum(work.pivots for work in penalised)


def test_dropping_candidates_keeps_the_models_small():
    instance = scored_people(0, 10_000, (2, 3, 3))
    without = work_to_solve(instance, (search, "_KEPT_GAPS", np.inf), gap=1e-5)
    assert max(work_to_solve(instance, gap=1e-5).entries) < 0.8 * max(without.entries)


def test_a_large_first_model_keeps_only_likely_candidates():
    instance = random_instance(0, 400, 10, groups={"half": range(200)}, group_budget=0.01)
    without = work_to_solve(instance, (start, "_MOST_FIRST_ENTRIES", np.inf), gap=1e-2)
    assert work_to_solve(instance, gap=1e-2).entries[0] < 0.6 * without.entries[0]


@pytest.mark.parametrize(("seed", "norm"), [(0, 2), (1, 2), (0, np.inf), (1, np.inf)])
def test_the_gap_closes_though_the_relaxation_understates_its_straddles(seed, norm):
    instance = few_events(seed, norm)
    assert work_to_solve(instance).gaps[-1] <= 1e-4 * instance.stake


def test_a_predictor_is_sought_after_a_few_rounds_though_the_gap_looks_wide():
    gaps = work_to_solve(scored_people(0, 1000, (2, 2)), (search, "_MOST_ROUNDS_WITHOUT_PREDICTOR", 2), gap=1e-6).gaps
    assert gaps[0] == np.inf
    assert 1e-6 < gaps[1] < np.inf


def test_a_search_that_stalls_gets_a_predictor_from_its_last_model(monkeypatch):
    instance = scored_people(0, 1000, (2, 2))
    truth = pcal.solve(instance, time_limit=1e-9)
    monkeypatch.setattr(search.KnotSearch, "_refine_layout", lambda *_: False)
    with pytest.warns(match="a finer model no longer narrows it"):
        stalled = pcal.solve(instance)
    assert stalled.payoff > truth.payoff + 0.01


def test_a_relaxation_gets_its_tangents_before_it_is_priced(monkeypatch):
    needs_more = []

    def checking(program, layout, penalty, best, accuracy):
        solved = relaxation.solve_relaxation(program, layout, penalty, best, accuracy)
        needs_more.append(program.refine(accuracy))
        return solved

    monkeypatch.setattr(search, "solve_relaxation", checking)
    pcal.solve(few_events(0, norm=2))
    assert len(needs_more) > 2
    assert not any(needs_more)


def test_only_a_relaxation_is_solved_to_a_loose_tolerance(monkeypatch):
    tolerances, run = [], highspy.Highs.run

    def recording(self):
        tolerances.append(self.getOptions().primal_feasibility_tolerance)
        return run(self)

    monkeypatch.setattr(highspy.Highs, "run", recording)
    instance = scored_people(0, 1000, (2, 2))
    assert_optimal(instance, pcal.solve(instance, gap=1e-4), gap=1e-4)
    assert tolerances[0] > 100 * tolerances[-1]
