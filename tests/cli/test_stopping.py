"""Commands that are stopped, or cannot write."""

import os
import signal
import subprocess
import sys

import pytest
from helpers import DATA

import pyomo_pcal as pcal

resource = pytest.importorskip("resource")
COMMAND = [sys.executable, "-m", "pyomo_pcal"]
# A command that has a draft open and two busy workers. They hold its standard output open until they end.
BUSY = """
import sys, time
from pyomo_pcal.cli import main, solvers
from pyomo_pcal.dispatch.batch import executor_for
from pyomo_pcal.files.atomic import replacing

def run(arguments):
    with replacing("result.csv") as draft, executor_for(2) as pool:
        draft.write_text("half")
        pool.submit(time.sleep, 600)
        pool.submit(int).result()
        print("ready", flush=True)
        time.sleep(600)

solvers.run = run
sys.exit(main.main(["solvers"]))
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_no_worker_outlives_the_command(name, tmp_path):
    number = getattr(signal, name)
    with subprocess.Popen(
        [sys.executable, "-c", BUSY], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as process:  # fmt: skip
        assert process.stdout.readline() == "ready\n"
        process.send_signal(number)
        _, said = process.communicate(timeout=120)
    assert "Traceback" not in said
    if name != "SIGKILL":
        assert (process.returncode, list(tmp_path.iterdir())) == (128 + number, [])


def with_small_files():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))


@pytest.mark.parametrize(
    ("words", "unbuffered"),
    [
        (["apply", "s.json", "t.csv", "-o", "out.parquet"], ""),
        (["apply", "s.json", "t.csv"], ""),
        (["apply", "s.json", "t.csv"], "1"),
        (["solve", DATA / "lender.dat", "--plot", "out.pdf"], ""),
        (["solve", DATA / "lender.dat", "--json"], "1"),
    ],
)
def test_a_write_that_fails_part_way_is_reported(words, unbuffered, tmp_path):
    court = {"agent_utility": [[1, 0], [0, 1]], "principal_utility": [0, 1], "budget": 0.05}
    (tmp_path / "t.csv").write_text("score,outcome\n" + "0.2,0\n0.9,1\n" * 100)
    pcal.save_solution(pcal.solve(pcal.build(tmp_path / "t.csv", utilities=court)), tmp_path / "s.json")
    settings = os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"}
    with open(tmp_path / "printed", "w") as printed:
        run = subprocess.run(
            [*COMMAND, *words], cwd=tmp_path, stdout=printed, stderr=subprocess.PIPE, text=True, env=settings,
            preexec_fn=with_small_files,
        )  # fmt: skip
    assert (run.returncode, "Traceback" in run.stderr) == (2, False)
    assert "cannot be written" in run.stderr.splitlines()[-1]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["printed", "s.json", "t.csv"]
