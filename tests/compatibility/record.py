"""Pickle an example of every public object, on made-up data, for `test_releases.py`.

`python tests/compatibility/record.py FOLDER` records the release that Python imports.
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import pyomo_pcal as pcal
from pyomo_pcal import framework

DATA = Path(__file__).parents[2] / "data"
COURT = {"actions": ["acquit", "convict"], "agent_utility": [[1, 0], [0, 1]], "principal_utility": [0, 1]}


def made_up_table(rows):
    rng = np.random.default_rng(1)
    score = rng.beta(2, 3, rows).round(3)
    return {
        "score": score,
        "outcome": (rng.random(rows) < score).astype(int),
        "g": rng.choice(["a", "b"], rows),
        "amount": rng.choice([1.0, 4.0], rows),
    }


def about_the_prosecutor():
    court = pcal.read(DATA / "prosecutor.dat")
    solution = pcal.solve(court)
    try:
        court.replace(prior=[0.5, 0.4])
    except pcal.InputError as raised:
        error = raised
    return {
        "solution": solution,
        "predictor": solution.predictor,
        "verdict": pcal.verify(court, solution),
        "sweep": pcal.sweep(court),
        "structure": pcal.structure(court),
        "optimality_test": pcal.optimality_test(court, solution),
        "error": error,
        "plan": framework.split(court, solution)[1],
        "bi_event_plan": framework.split_in_pairs(court, solution),
        "scheme": framework.to_scheme(court, solution),
        "grid": framework.Grid(court, 0.1),
    }


def about_other_instances():
    grouped, festival = pcal.read(DATA / "lender_groups.dat"), pcal.read(DATA / "festival.dat")
    assert grouped.stake > 0 and festival.stake > 0  # Asking for it caches more classes in the instance.
    solution = pcal.solve(festival)
    return {
        "instance": grouped,
        "grouped_solution": pcal.solve(grouped),
        "outcomes_instance": festival,
        "outcomes_solution": solution,
        "outcomes_verdict": pcal.verify(festival, solution),
        "margin_solution": pcal.solve(pcal.read(DATA / "prosecutor.dat"), margin=0.01),
        "fptas_solution": pcal.solve(pcal.read(DATA / "prosecutor.dat"), method="fptas", delta=0.1),
    }


def about_a_table():
    table, utilities = made_up_table(4000), COURT | {"budget": 0.05}
    built = pcal.build(table, utilities=utilities, groups="g", bins=4)
    solution = pcal.solve(built)
    labels = np.array(["no", "yes"])[table["outcome"]]
    post_processor = pcal.PostProcessor(utilities, bins=4, positive="yes").fit(table["score"], labels)
    post_processor.predict_proba([0.3] * 5)  # It must draw on from here.
    calibrator = pcal.PersuasiveCalibrator(utilities, bins=4, positive="yes")
    promised = {"groups": "g", "stake": "amount", "confidence": 0.9, "budget": 0.08, "group_budget": 0.1}
    return {
        "built_instance": built,
        "built_solution": solution,
        "audit": pcal.audit(table, groups="g", bins=4, utilities=utilities, tolerance=0.04),
        "evaluation": pcal.evaluate(solution, table, utilities=utilities),
        "post_processor": post_processor,
        "calibrator": calibrator.fit(table["score"], labels, groups={"g": table["g"]}),
        "fit": pcal.fit(table, utilities=utilities, bins=4),
        "promised_fit": pcal.fit(table, utilities=utilities, bins=4, **promised),
    }


def public_names():
    names = {name: getattr(pcal, name) for name in pcal.__all__}
    return names | {f"framework.{name}": getattr(framework, name) for name in framework.__all__}


if __name__ == "__main__":
    warnings.simplefilter("ignore", pcal.PcalWarning)
    examples = {"names": public_names(), **about_the_prosecutor(), **about_other_instances(), **about_a_table()}
    for name, example in examples.items():
        Path(sys.argv[1], f"{name}.pickle").write_bytes(pickle.dumps(example, protocol=4))
