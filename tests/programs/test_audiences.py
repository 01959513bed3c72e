"""An audience is one reduction, so every way of solving takes it."""

import numpy as np
import pyomo.environ as pyo
import pytest
from audience_helpers import as_one_agent, assert_recomputed, lenders, masses_of, random_audience, worth_to_kinds
from helpers import DATA, assert_feasible

import pyomo_pcal as pcal
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.programs.reductions.sample import sampled

either_shares = pytest.mark.parametrize("by_event", [False, True])


def halves(events):
    return {"groups": {"even": range(0, events, 2), "odd": range(1, events, 2)}, "group_budget": 0.01}


@either_shares
@pytest.mark.parametrize(
    ("changes", "keywords"),
    [
        ({}, {}),
        ({"norm": 2}, {}),
        ({"norm": "inf"}, {}),
        (halves(8), {}),
        ({"min_skill": 0.9}, {}),
        ({}, {"margin": 0.01}),
        ({}, {"deterministic": True}),
        ({}, {"predictions": np.linspace(0, 1, 17)}),
    ],
)
def test_it_earns_what_the_merged_thresholds_do(changes, keywords, by_event):
    instance = random_audience(1, by_event=by_event, **changes)
    solution = pcal.solve(instance, **keywords)
    assert solution.payoff == pytest.approx(pcal.solve(as_one_agent(instance), **keywords).payoff, abs=1e-6)
    assert_feasible(instance, solution)
    assert_recomputed(instance, solution)
    assert pcal.verify(instance, solution, **keywords).verified


@either_shares
@pytest.mark.parametrize("keywords", [{"method": "twostep-plus", "favour": "agent"}, {"method": "fptas", "delta": 0.3}])
def test_the_two_step_methods(keywords, by_event):
    instance = random_audience(2, events=4, by_event=by_event)
    solution, best = pcal.solve(instance, **keywords), pcal.solve(instance, favour="agent")
    assert_recomputed(instance, solution)
    assert best.payoff * (1 - keywords.get("delta", 1e-6)) <= solution.payoff <= best.upper_bound + 1e-9
    if "delta" not in keywords:
        assert solution.agent_payoff == pytest.approx(best.agent_payoff, abs=1e-5)


@either_shares
@pytest.mark.parametrize("changes", [{}, halves(900), {"min_skill": 0.95}])
def test_a_cap_on_harm_holds_on_clusters(changes, by_event):
    instance = random_audience(3, events=900, kinds=2, by_event=by_event, max_harm=0.002, **changes)
    solution = pcal.solve(instance)
    assert_recomputed(instance, solution)
    assert solution.payoff < pcal.solve(instance, max_harm=np.inf).payoff - 1e-4
    assert max([solution.harm, *(group["harm"] for group in solution.details.get("groups", ()))]) <= 0.002 + 1e-9
    verdict = pcal.verify(instance, solution)
    assert (verdict.verified, verdict.proof) == (True, "certificate")


@either_shares
def test_a_margin_with_a_cap_on_clusters(by_event):
    instance = random_audience(3, events=900, kinds=2, by_event=by_event, max_harm=0.002, budget=0.001)
    solution, direct = (pcal.solve(instance, margin=0.02, direct=direct) for direct in (False, True))
    assert (solution.status, solution.payoff) == ("optimal", pytest.approx(direct.payoff, abs=1e-6))


def test_a_sample_keeps_each_event_with_its_own_agents():
    theta = np.linspace(0, 1, 150_000)
    shares = np.column_stack([theta > 0.4, theta <= 0.4])
    sample = sampled(
        compiled(lenders(events=None, prior=np.full(150_000, 1 / 150_000), theta=theta, agent_event_share=shares))
    )
    wrongly_approved = np.where(sample.theta > 0.4, 5 * sample.theta - 1, 0)
    assert sample.harm(slice(None), 0) == pytest.approx(wrongly_approved)


@pytest.mark.parametrize(("events", "changes"), [(2000, {}), (500, halves(500))])
def test_ties_on_clusters_spare_the_events_whose_agents_lose_most(events, changes):
    """Both kinds approve up to 0.5, but the bank has ten times as much at stake. Many events have the same theta."""
    rng = np.random.default_rng(0)
    instance = lenders(
        events=None,
        prior=np.full(events, 1 / events),
        theta=rng.choice([0.3, 0.7, 0.9], events),
        audience_utility=[[[10, -10], [0, 0]], [[1, -1], [0, 0]]],
        agent_event_share=rng.dirichlet([1, 1], events),
        **changes,
    )
    solution, direct = (pcal.solve(instance, favour="agent", direct=direct) for direct in (False, True))
    assert solution.payoff == pytest.approx(direct.payoff, abs=1e-7)
    assert solution.agent_payoff == pytest.approx(direct.agent_payoff, abs=1e-5 * compiled(instance).agent_scale)


@either_shares
@pytest.mark.parametrize(("events", "group_budget"), [(8, 1), (40, 0.015), (900, 1)])
def test_extensions_count_agents_by_the_users_actions(events, group_budget, by_event):
    instance = random_audience(4, events, kinds=2, by_event=by_event, **halves(events) | {"group_budget": group_budget})
    instance = instance.replace(actions=["low", "middle", "high"])
    free = pcal.solve(instance)
    rates = masses_of(instance, free).sum(axis=(0, 1))
    busiest = int(rates.argmax())
    cap = rates[busiest] - 0.01

    def extend(model):
        model.cap = pyo.Constraint(rule=lambda m: m.action_rate[instance.actions[busiest]] <= cap)
        model.in_odd = pyo.Constraint(model.ACTIONS, rule=lambda m, action: m.group_action_rate["odd", action] <= cap)
        model.floor = pyo.Constraint(rule=lambda m: m.agent_payoff >= free.agent_payoff - 0.05)

    solution = pcal.solve(instance, extend=extend)
    masses = masses_of(instance, solution)
    assert solution.status == "optimal"
    assert_recomputed(instance, solution)
    in_odd = masses[1::2].sum(axis=(0, 1)) / masses[1::2].sum()
    assert max(masses[..., busiest].sum(), *in_odd) == pytest.approx(cap, abs=1e-6)
    assert solution.payoff == pytest.approx(pcal.solve(instance, extend=extend, direct=True).payoff, abs=1e-5)


def test_an_extension_reads_the_file_as_it_was_written():
    seen = {}

    def extend(model):
        @model.Constraint()
        def few_risky_loans(m):
            seen.update(actions=list(m.ACTIONS), usable=list(m.USABLE_ACTIONS), agents=list(m.AGENTS))
            seen.update(worth=m.utility["fair", "approve"], loss=m.audience_utility["bank", "approve", 1])
            seen.update(share=m.agent_event_share["fair", "fund"])
            return m.action_mass["risky", "approve"] <= 0.01

    instance = lenders(agent_event_share=[[1, 0], [0.25, 0.75], [0.5, 0.5]])
    solution = pcal.solve(instance, extend=extend)
    both = ["approve", "decline"]
    assert seen == {"actions": both, "usable": both, "agents": ["bank", "fund"], "worth": 1, "loss": -4, "share": 0.75}
    assert masses_of(instance, solution)[2, :, 0].sum() == pytest.approx(0.01)


@pytest.mark.parametrize("events", [2, 2000])
def test_an_extension_may_have_the_names_of_an_audience(events, tmp_path):
    def extend(model):
        model.AGENTS = pyo.Set()
        model.agent_share = pyo.Param(model.AGENTS)
        model.cap = pyo.Constraint(model.AGENTS, rule=lambda m, agent: m.action_rate["approve"] <= m.agent_share[agent])

    own = {"AGENTS": ["clerk"], "agent_share": {"clerk": 0.25}}
    many = {"events": None, "prior": np.full(events, 1 / events), "theta": np.linspace(0, 1, events), "extra": own}
    assert pcal.solve(lenders(**many), extend=extend).payoff == pytest.approx(0.25)
    pcal.write(lenders(**many).replace(agent_utility=[[1, -1], [0, 0]]), tmp_path / "own.dat")
    assert pcal.solve(pcal.read(tmp_path / "own.dat", extend=extend), extend=extend).payoff == pytest.approx(0.25)


@either_shares
def test_a_sweep_has_the_agents_curve(by_event):
    instance = random_audience(5, events=4, by_event=by_event)
    sweep = pcal.sweep(instance)
    truthful = instance.prior @ (worth_to_kinds(instance, instance.theta).max(axis=2) * instance.audience.shares).sum(1)
    assert sweep.truthful_agent_payoff == pytest.approx(truthful)
    between = (sweep.rows[0].budget + sweep.rows[1].budget) / 2
    solution = pcal.solve(instance, budget=between, favour="agent")
    assert solution.payoff == pytest.approx(sweep.payoffs[:2].mean(), abs=1e-6)
    assert solution.agent_payoff == pytest.approx(sweep.agent_payoffs[:2].mean(), abs=1e-5)


@pytest.mark.parametrize(
    ("method", "solver"), [("actrec", "highs"), ("actrec", "pcal_actrec"), ("twostep-plus", "highs")]
)
def test_pyomos_own_tools(method, solver, capsys):
    model = pcal.abstract_model(method=method).create_instance(str(DATA / "advertisers.dat"))
    results = pyo.SolverFactory(solver).solve(model)
    assert pyo.value(model.objective) == pytest.approx(0.56)
    assert list(model.ACTIONS) == ["pass", "buy"]
    pcal.print_predictor(instance=model, results=results)
    assert "buy     70%    insurer, retailer" in capsys.readouterr().out


def test_the_structure_of_an_optimum():
    found = pcal.structure(pcal.read(DATA / "advertisers.dat"))
    assert found.solution.agent_payoffs == pytest.approx({"insurer": 0.6, "retailer": -0.1, "blogger": 0})


@either_shares
def test_the_worst_case_is_the_optimum_of_a_principal_who_earns_the_harm(by_event):
    instance = random_audience(6, by_event=by_event)
    problem, worst = compiled(instance), pcal.worst_case(instance)
    harms = np.column_stack([problem.harm(slice(None), stretch) for stretch in range(len(problem.actions))])
    assert worst.worst_harm == pytest.approx(
        pcal.solve(as_one_agent(instance).replace(principal_event_utility=harms)).payoff
    )
    uninformed = pcal.solve(instance, budget=0, predictions=[instance.prior @ instance.theta])
    assert worst.uninformed_payoff == pytest.approx(uninformed.agent_payoff)


def test_a_refusal_for_shares_by_event_names_them():
    kinds = {"agents": ["a", "b"], "audience_utility": [[[0, 0], [-1, 3]], [[0, 0], [-1, 1]]]}
    instance = pcal.Instance(
        prior=[0.5, 0.5],
        theta=[0.1, 0.7],
        budget=0.02,
        principal_utility=[0, 1],
        agent_event_share=[[1, 0], [0.3, 0.7]],
        **kinds,
    )
    for attempt in (lambda: pcal.solve(instance, method="twostep"), lambda: pcal.structure(instance)):
        with pytest.raises(pcal.InputError, match="agent_event_share makes it depend on the event"):
            attempt()
