import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main


@pytest.fixture
def court():
    """Each group is a prosecutor's problem, in which a budget e earns 2·(guilty + e), up to 1."""
    return pcal.Instance(
        prior=[0.45, 0.05, 0.35, 0.15], theta=[0, 1, 0, 1], agent_utility=[[1, 0], [0, 1]], principal_utility=[0, 1],
        budget=1, groups={"side=a": [0, 1], 7: [2, 3]}, group_budget={"side=a": 0.02, 7: 1},
    )  # fmt: skip


@pytest.mark.parametrize(("given", "payoff"), [(0.05, 0.5), ({"7": 0.1}, 0.52), ({"side=a": 1}, 1)])
def test_solve_and_verify_take_other_group_budgets(court, given, payoff):
    solution = pcal.solve(court, group_budget=given)
    assert solution.payoff == pytest.approx(payoff)
    assert pcal.verify(court, solution, group_budget=given).verified
    assert any("group_budget" in note for note in pcal.verify(court, solution).notes)


def test_a_named_budget_wins_over_the_one_for_all(court, tmp_path, capsys):
    pcal.write(court, path := str(tmp_path / "x.dat"))
    assert main(["solve", path, "--json", "--group-budget", "side=a=0.1", "--group-budget", "0"]) == 0
    assert [group["budget"] for group in json.loads(capsys.readouterr().out)["groups"]] == [0.1, 0]
    assert main(["solve", path, "--group-budget", "side=b=0.1"]) == 2
    assert "did you mean 'side=a'" in capsys.readouterr().err


def test_all_budgets_move_together_until_none_binds(court):
    with ThreadPoolExecutor(1) as executor:
        sweep = pcal.sweep(court.replace(group_budget=1), all_budgets=True, points=5, executor=executor)
    assert sweep.complete
    assert sweep.budgets == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])
    assert sweep.payoffs == pytest.approx([0.4, 0.6, 0.8, 0.9, 1])
    assert [row.worst_group_ece for row in sweep.rows] == pytest.approx(sweep.budgets, abs=1e-6)


def test_a_sweep_either_moves_or_fixes_the_groups_budgets(court):
    assert pcal.sweep(court, budgets=[0.3], group_budget=0.05).payoffs == pytest.approx([0.5])
    with pytest.raises(pcal.InputError, match="one or the other"):
        pcal.sweep(court, all_budgets=True, group_budget=0.05)
