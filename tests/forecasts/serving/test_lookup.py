import csv
import re
import sqlite3
from hashlib import sha256

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import DATA, ROOT

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")

STORM = DATA / "tables" / "storm.dat"
(QUERY,) = re.findall(r"```sql\n(.*?)```", (ROOT / "docs" / "serving.md").read_text("utf-8"), re.DOTALL)
IN_REGION = "(l.fallback = 1 OR l.region = r.region)"


def made_up(seed, regions, rows=1500):
    """With scores on the bins' edges and on the agent's thresholds."""
    rng = np.random.default_rng(seed)
    score = rng.integers(21, size=rows) / 20
    table = {"id": [f"c{at}" for at in range(rows)], "score": score, "outcome": rng.random(rows) < score}
    return pd.DataFrame(table | {"region": rng.choice(regions, rows), "loan": rng.integers(50, size=rows) * 10.0})


def assert_join_agrees(solution, path, cases, query):
    database = sqlite3.connect(":memory:")
    draws = [int(sha256(f"4:{key}".encode()).hexdigest()[:13], 16) / 16**13 for key in cases["id"]]
    cases.assign(draw=draws).to_sql("cases", database)
    names, *lines = csv.reader(path.read_text("utf-8").splitlines())
    columns = (f"{name} {'TEXT' if name in ('region', 'event', 'action') else 'REAL'}" for name in names)
    database.execute(f"CREATE TABLE lookup ({', '.join(columns)})")
    insert = f"INSERT INTO lookup VALUES ({', '.join('?' * len(names))})"
    database.executemany(insert, [[cell or None for cell in line] for line in lines])
    applied = pcal.apply(solution, cases, key="id", seed=4)[["id", "prediction", "action"]]
    assert sorted(database.execute(query)) == sorted(applied.itertuples(index=False, name=None))
    database.close()


@pytest.mark.parametrize("bins", [10, "quantile:4", "distinct"])
@pytest.mark.parametrize("groups", ["region", None])
def test_the_manuals_query_agrees_with_apply(bins, groups, tmp_path):
    past = made_up(0, ["007", "7", 'é, "x"']).query("not 0.29 < score < 0.41")
    solution = pcal.solve(pcal.build(past, utilities=STORM, bins=bins, groups=groups))
    pcal.save_lookup(solution, tmp_path / "x.csv")
    query = QUERY if groups else QUERY.replace(IN_REGION, "1")
    assert_join_agrees(solution, tmp_path / "x.csv", made_up(1, ["007", "7", 'é, "x"', "new"]), query)


@pytest.mark.parametrize(
    ("flags", "condition"),
    [
        (["--group", "region"], IN_REGION),
        (["--group", "region", "--stake", "loan"], f"{IN_REGION} AND l.stake_low <= r.loan AND r.loan < l.stake_high"),
    ],
)
def test_fit_writes_one_with_its_fallback_and_stakes(flags, condition, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made_up(4, ["north", "south"]).to_csv("past.csv")
    options = ["--utilities", str(STORM), "--budget", "0.1", "--bins", "4", "-o", "s.json", "--lookup", "x.csv"]
    assert main(["fit", "past.csv", *options, *flags]) == 0
    cases = made_up(5, ["north", "south", "new"])
    assert_join_agrees("s.json", tmp_path / "x.csv", cases, QUERY.replace(IN_REGION, condition))


def test_solve_and_apply_write_one_for_named_events(tmp_path):
    saved, first, second = (tmp_path / name for name in ("s.json", "first.csv", "second.csv"))
    assert main(["solve", str(DATA / "lender.dat"), "-o", str(saved), "--lookup", str(first)]) == 0
    assert main(["apply", str(saved), "--lookup", str(second)]) == 0
    assert first.read_text() == second.read_text()
    cases = made_up(2, [*pcal.load_solution(saved).events, "new"]).rename(columns={"region": "event"})
    query = re.sub(r"ON l.score_low.*", "ON 1", QUERY).replace("region", "event")
    assert_join_agrees(saved, first, cases, query)


def test_users_text_neither_runs_in_a_spreadsheet_nor_takes_a_columns_name(tmp_path):
    past = made_up(3, ["=1+1", "b"]).rename(columns={"region": "Action"})
    solution = pcal.solve(pcal.build(past, utilities=STORM, bins=1, groups="Action"))
    with pytest.warns(pcal.PcalWarning, match="leading apostrophe"):
        pcal.save_lookup(solution, tmp_path / "x.csv")
    pcal.save_lookup(solution, tmp_path / "x.parquet")
    assert pl.read_csv(tmp_path / "x.csv")["group_Action"][0] == "'=1+1"
    assert pl.read_parquet(tmp_path / "x.parquet")["group_Action"][0] == "=1+1"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "give the TABLE"),
        (["new.csv", "--lookup", "new.csv"], "is an input"),
        (["new.csv", "--lookup", "x.csv", "-o", "x.csv"], "the same file"),
        (["new.csv", "--lookup", "x.sql"], "must end in"),
    ],
)
def test_refusals(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new.csv").write_text("score\n0.5\n")
    assert main(["apply", "s.json", *flags]) == 2
    assert message in capsys.readouterr().err
