import json
import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import prosecutor, win_win

import pyomo_pcal as pcal
from pyomo_pcal.files.solution_writer import solution_json
from pyomo_pcal.files.solutions import load_predictor
from pyomo_pcal.problem.certificate import Certificate
from pyomo_pcal.problem.compiling import compiled
from pyomo_pcal.problem.measures import malformed, measure
from pyomo_pcal.problem.pooling import Pooling

BOTH_FORMS = pytest.mark.parametrize("suffix", [".json", ".npz"])
SIGNALS = [{"prediction": 0}, {"prediction": 0.5}]
ROWS = {"guilty": [[1.0, 1]], "innocent": [[1, 0.25], [0, 0.75]]}


def solution_of(instance, predictions=(0, 0.5), actions=(0, 1), matrix=((3 / 7, 4 / 7), (0, 1)), **changes):
    predictor = pcal.Predictor.from_matrix(predictions, actions, matrix)
    measures = measure(compiled(instance), predictor)
    solution = pcal.Solution(
        method="actrec",
        solver="highs",
        status="optimal",
        budget=instance.budget,
        norm=instance.norm,
        payoff=measures.payoff,
        upper_bound=0.7,
        ece=measures.ece,
        agent_payoff=measures.agent_payoff,
        predictor=predictor,
        masses=measures.masses,
        true_means=measures.true_means,
        events=instance.events,
        action_names=instance.actions,
        intervals=instance.intervals,
        certificate=Certificate(2.0 * np.arange(len(instance.actions)), 2.0),
    )
    return replace(solution, **changes)


def saved(tmp_path, content):
    path = tmp_path / "s.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return path


def test_the_json_has_the_documented_keys_and_a_line_for_each_signal_and_event():
    text = solution_json(solution_of(prosecutor(norm="inf"), details={"grid_size": np.int64(4)}))
    result = json.loads(text, parse_constant=pytest.fail)
    assert (result["format"], result["norm"], result["grid_size"]) == (1, "inf", 4)
    assert result["signals"][1] == pytest.approx(
        {"prediction": 0.5, "action": "convict", "mass": 0.7, "true_mean": 3 / 7}
    )
    assert result["predictor"] == {"innocent": [[0, 3 / 7], [1, 4 / 7]], "guilty": [[1, 1.0]]}
    assert result["certificate"] == {"slopes": {"acquit": 0, "convict": 2}, "budget_price": 2}
    assert "objective" not in result
    assert '  "guilty": [[1, 1.0]]' in text.splitlines()
    assert sum('"prediction"' in line for line in text.splitlines()) == 2


@BOTH_FORMS
def test_everything_survives_saving_and_loading(tmp_path, suffix):
    instance = win_win(norm=math.inf)
    edges = np.array([0, 0.3, 0.9, 1])
    pooling = Pooling("quantile", "score", edges[:-1], edges[1:], np.array([5, 10, 5]), ("sex",), (("f",),) * 3)
    details = {"groups": [{"name": "é", "ece": 0.01}], "events": 3}
    matrix = [[1, 0], [1 / 3, 2 / 3], [0, 1]]
    changes = {"margin": 0.01, "objective": 2.5, "pooling": pooling, "details": details, "upper_bound": math.inf}
    solution = solution_of(instance, [0.1, 1], [1, 3], matrix, **changes)
    pcal.save_solution(solution, tmp_path / f"s{suffix}")
    loaded = pcal.load_solution(tmp_path / f"s{suffix}")

    assert solution_json(loaded) == solution_json(solution)
    assert (list(loaded.events), loaded.actions) == (["0", "1", "2"], ["1", "3"])
    assert (loaded.agent_payoff, loaded.norm, loaded.details) == (-math.inf, math.inf, details)
    assert np.array_equal(loaded.probabilities, matrix)
    assert loaded.intervals.open_high.tolist() == [False, False, True, False]
    assert loaded.pooling.group_value == pooling.group_value


@BOTH_FORMS
def test_a_solution_without_a_predictor(tmp_path, suffix):
    figures = dict.fromkeys(["payoff", "ece", "upper_bound", "agent_payoff"], math.nan)
    solution = solution_of(prosecutor(), [], [], np.empty((2, 0)), status="infeasible", certificate=None, **figures)
    result = json.loads(solution_json(solution))
    assert (result["payoff"], result["signals"], result["predictor"]) == (None, [], {})
    assert "certificate" not in result

    pcal.save_solution(solution, path := tmp_path / f"s{suffix}")
    loaded = pcal.load_solution(path)
    assert (loaded.found, loaded.status, math.isnan(loaded.payoff)) == (False, "infeasible", True)
    with pytest.raises(pcal.InputError, match="no predictor; its status is infeasible"):
        load_predictor(path, compiled(prosecutor()))


@BOTH_FORMS
def test_a_saved_predictor_is_matched_by_name_in_any_order(tmp_path, suffix):
    pcal.save_solution(solution_of(prosecutor()), path := tmp_path / f"s{suffix}")
    reversed_court = prosecutor(
        events=["guilty", "innocent"],
        prior=[0.3, 0.7],
        theta=[1, 0],
        actions=["convict", "acquit"],
        agent_utility=[[0, 1], [1, 0]],
        principal_utility=[1, 0],
    )
    predictor, claims = load_predictor(path, compiled(reversed_court))
    assert predictor.event.tolist() == [0, 1, 1]
    assert measure(compiled(reversed_court), predictor).payoff == pytest.approx(0.7) == claims["payoff"]
    assert claims["certificate"].slopes.tolist() == [2, 0]


@pytest.mark.parametrize(("utility", "actions"), [([0, 1], [0, 1]), ([1, 0], [0, 0])])
def test_a_signal_without_an_action_breaks_ties_for_the_principal(tmp_path, utility, actions):
    path = saved(tmp_path, {"signals": SIGNALS, "predictor": ROWS})
    predictor, claims = load_predictor(path, compiled(prosecutor(principal_utility=utility)))
    assert (predictor.actions.tolist(), claims) == (actions, {})
    assert predictor.probabilities.tolist() == [[0.75, 0.25], [0, 1]]


def test_bad_probabilities_are_left_for_the_verifier(tmp_path):
    path = saved(tmp_path, {"signals": SIGNALS, "predictor": ROWS | {"guilty": [[0, -0.5], [1, 1.5]]}})
    assert "-0.5" in malformed(compiled(prosecutor()), load_predictor(path, compiled(prosecutor()))[0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ('{"signals": [],\n oops}', "s.json:2: is not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("[1]", "is not a solution"),
        ('{"predictor": {"guilty": [], "guilty": []}}', "'guilty' is given twice"),
        ('{"payoff": NaN}', "holds NaN"),
        ('{"signal": []}', "signals is missing; is it misspelt as 'signal'"),
        ({"notes": json.loads("[" * 60 + "]" * 60)}, "nested too deeply"),
        ({"format": 4}, "upgrade"),
        ({"status": "great"}, "status is 'great'"),
        ({"payoff": [1]}, "payoff is '[1]', which is not a number"),
        ({"signals": [0, 0.5]}, "list of objects"),
        ({"signals": [{"prediction": 0}, {}]}, "signals[1].prediction is missing"),
        ({"signals": [{"prediction": True}] * 2}, "signals[0].prediction is 'True'"),
        ({"signals": [{"prediction": 0, "acton": "acquit"}] * 2}, "did you mean 'action'"),
        ({"signals": [{"prediction": 0, "action": "aquit"}] * 2}, "did you mean 'acquit'"),
        ({"predictor": [[1, 0], [0, 1]]}, "must map each event"),
        ({"predictor": {"guilty": [[1, 1]]}}, "lacks the event 'innocent'"),
        ({"predictor": {"guilty": [[1, 1]], "inocent": [[1, 1]]}}, "did you mean 'innocent'"),
        ({"predictor": ROWS | {"guilty": [1, 1]}}, "predictor['guilty'] must be a list of [signal, probability]"),
        ({"predictor": ROWS | {"guilty": [[2, 1]]}}, "names signal '2'"),
        ({"predictor": ROWS | {"guilty": [[0.5, 1]]}}, "names signal '0.5'"),
        ({"predictor": ROWS | {"guilty": [[-1, 1]]}}, "names signal '-1'"),
        ({"predictor": ROWS | {"guilty": [[1, 0.5], [1, 0.5]]}}, "names a signal twice"),
        ({"predictor": ROWS | {"guilty": [[1, "nan"]]}}, "not a number"),
        ({"certificate": {"slopes": {"fine": 1}, "budget_price": 1}}, "unknown action 'fine'"),
        ({"certificate": {"slopes": {}}}, "certificate.budget_price is missing"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_malformed_file_is_refused_with_its_place(tmp_path, content, message):
    path = saved(tmp_path, content if isinstance(content, str) else {"signals": SIGNALS, "predictor": ROWS} | content)
    with pytest.raises(pcal.InputError, match=r"s\.json") as error:
        load_predictor(path, compiled(prosecutor()))
    assert message in str(error.value)


def test_a_hand_written_predictor_is_not_a_saved_solution(tmp_path):
    with pytest.raises(pcal.InputError, match="method is missing"):
        pcal.load_solution(saved(tmp_path, {"signals": SIGNALS, "predictor": ROWS}))


def test_an_instance_is_not_a_solution(tmp_path):
    pcal.write(prosecutor(), tmp_path / "court.npz")
    with pytest.raises(pcal.InputError, match="holds 'instance' data"):
        pcal.load_solution(tmp_path / "court.npz")
