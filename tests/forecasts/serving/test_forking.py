import json
import os
import subprocess
import sys

import pytest

# A process of its own, since the test runner has threads that a fork would lose too.
SCRIPT = """
import io, json, os, signal
import numpy as np, pandas as pd, polars as pl, pyomo_pcal as pcal

court = {"agent_utility": [[1, 0], [0, 1]], "principal_utility": [0, 1], "budget": 0.1, "actions": ["no", "yes"]}
rng = np.random.default_rng(0)
score = rng.random(600)
rows = pd.DataFrame({"score": score, "outcome": rng.random(600) < score, "shop": rng.choice(["é", "b", None], 600)})
rows = rows.assign(year=rng.choice([2024.0, 2025.0], 600), loan=rng.random(600), id=range(600))
text = rows.to_csv()
columns = {"groups": ["shop", "year"], "stake": "loan", "missing_group": True}
solution = pcal.fit(io.StringIO(text), utilities=court, bins=2, **columns)
model = pcal.PersuasiveCalibrator(court, bins=2).fit(score, rows.outcome, groups=rows.year)
moments, frame = pd.date_range("2025", periods=600, tz="UTC"), pl.DataFrame({"score": score})
jobs = {
    "a pandas frame": lambda: pcal.apply(solution, rows.assign(year=2026), key="id").action.tolist(),
    "lists": lambda: pcal.apply(
        solution, score=[0.3, None], groups={"shop": ["b", None], "year": ["2024.0", 1]}, stake=[1, 2], key=["a", "b"],
        drop_missing=True,
    )["action"].tolist(),
    "the estimator": lambda: model.predict_proba(
        np.float32([1 - score, score]).T, groups=rows.year, key=moments
    ).tolist(),
    "an audit of arrays": lambda: pcal.audit(rows, groups="year").ece,
    "a file": lambda: pcal.apply(solution, io.StringIO(text)).height,
    "a polars frame": lambda: model.predict(frame, groups=rows.year).tolist(),
    "scores as text": lambda: pcal.audit(score=["25%"], outcome=[1]).ece,
}
expected = {name: job() for name, job in jobs.items()}
if os.fork() == 0:
    signal.alarm(60)
    found = {}
    for name, job in jobs.items():
        try:
            found[name] = job() == expected[name]
        except pcal.InputError as error:
            found[name] = "refused" if "forked" in str(error) else str(error)
    print(json.dumps(found), flush=True)
    os._exit(0)
os.wait()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_worker_serves_arrays_and_refuses_what_would_hang():
    run = subprocess.run([sys.executable, "-W", "ignore", "-c", SCRIPT], capture_output=True, text=True)
    assert run.stdout, run.stderr
    served = dict.fromkeys(["a pandas frame", "lists", "the estimator", "an audit of arrays"], True)
    assert json.loads(run.stdout) == served | dict.fromkeys(["a file", "a polars frame", "scores as text"], "refused")
