import re
import sqlite3
from contextlib import closing
from hashlib import sha256

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import DATA, ROOT

import pyomo_pcal as pcal
from pyomo_pcal.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")

STORM = DATA / "tables" / "storm.dat"
PAGE = (ROOT / "docs" / "serving.md").read_text("utf-8")
(QUERY,) = re.findall(r"```sql\n(.*?)```", PAGE, re.DOTALL)
(IN_ORDER,) = re.findall(r", l.region IS NULL", QUERY)
(IN_REGION,) = re.findall(r"AND \(l.region.*", QUERY)
(IN_STAKES,) = re.findall(r"`(AND l.stake_low.*?)`", PAGE)
TEXTS = ("region", "year", "shop", "event", "action")


def query_for(groups, stake=False):
    """The manual's query, changed as the manual says."""
    order, condition = (" ".join(part.replace("region", name) for name in groups) for part in (IN_ORDER, IN_REGION))
    return QUERY.replace(IN_ORDER, order).replace(IN_REGION, f"{condition} {IN_STAKES if stake else ''}")


def made_up(seed, regions, rows=1500):
    """With scores on the bins' edges and on the agent's thresholds."""
    rng = np.random.default_rng(seed)
    score = rng.integers(21, size=rows) / 20
    table = {"id": [f"c{at}" for at in range(rows)], "score": score, "outcome": rng.random(rows) < score}
    return pd.DataFrame(table | {"region": rng.choice(regions, rows), "stake": rng.integers(50, size=rows) * 10.0})


def joined_in_sqlite(lookup, cases, query):
    with closing(sqlite3.connect(":memory:")) as database:
        cases.to_sql("cases", database)
        lookup.to_sql("lookup", database)
        return sorted(database.execute(query))


def joined_in_duckdb(path, types, cases, query):
    with duckdb.connect(config={"threads": 1}) as database:
        database.register("cases", cases)
        database.execute("CREATE TABLE lookup AS FROM read_csv(?, header=true, types=?)", [str(path), types])
        return sorted(database.execute(query).fetchall())


def assert_join_agrees(solution, path, cases, query):
    draws = [int(sha256(f"4:{key}".encode()).hexdigest()[:13], 16) / 16**13 for key in cases["id"]]
    applied = pcal.apply(solution, cases, key="id", seed=4)[["id", "prediction", "action"]]
    expected, cases = sorted(applied.itertuples(index=False, name=None)), cases.assign(draw=draws)
    lookup = pl.read_csv(path, schema_overrides=dict.fromkeys(TEXTS, pl.String), infer_schema_length=None).to_pandas()
    types = {name: "TEXT" if name in TEXTS else "DOUBLE" for name in lookup.columns}
    assert joined_in_sqlite(lookup, cases, query) == expected
    assert joined_in_duckdb(path, types, cases, query) == expected


def random_table(rng, rows, new=()):
    """Many scores are exactly 0 or 1, some regions are missing, and no shop is open in every year."""
    table = made_up(rng.integers(1000), ["north", "south", None, *new], rows)
    table["score"] = np.where(rng.random(rows) < 0.3, rng.choice([0, 1, 1], rows), table["score"])
    table["outcome"] = rng.random(rows) < 0.1 + np.where(table["region"] == "north", 0.8, 0.6) * table["score"]
    year, shop = rng.choice(["2023", "2024", *new], rows), rng.choice(["a", "b", *new], rows)
    return table.assign(year=year, shop=shop if new else np.where(year == "2023", "a", shop))


@pytest.mark.parametrize("maker", ["fit", "build"])
@pytest.mark.parametrize(
    ("seed", "bins", "groups"),
    [
        (0, 3, ["region", "year", "shop"]),
        (1, "0.35,0.7", ["shop", "year"]),
        (2, "quantile:6", ["year", "shop"]),
        (3, "isotonic", ["region"]),
        (4, "distinct", ["region"]),
        (5, "quantile:10", []),
    ],
)
def test_the_manuals_query_agrees_with_apply_on_random_tables(maker, seed, bins, groups, tmp_path):
    rng = np.random.default_rng(seed)
    options = {"utilities": STORM, "budget": 0.08, "bins": bins, "groups": groups, "missing_group": True}
    made = getattr(pcal, maker)(random_table(rng, 3000), **options)
    solution = made if maker == "fit" else pcal.solve(made)
    pcal.save_lookup(solution, tmp_path / "x.csv")
    assert_join_agrees(solution, tmp_path / "x.csv", random_table(rng, 600, ["new"]), query_for(groups))


@pytest.mark.parametrize("bins", [10, "quantile:4", "distinct"])
@pytest.mark.parametrize("groups", ["region", None])
def test_the_manuals_query_agrees_with_apply(bins, groups, tmp_path):
    past = made_up(0, ["007", "7", 'é, "x"']).query("not 0.29 < score < 0.41")
    solution = pcal.solve(pcal.build(past, utilities=STORM, bins=bins, groups=groups))
    pcal.save_lookup(solution, tmp_path / "x.csv")
    query = QUERY if groups else query_for([])
    assert_join_agrees(solution, tmp_path / "x.csv", made_up(1, ["007", "7", 'é, "x"', "new"]), query)


@pytest.mark.parametrize("flags", [["--group", "region"], ["--group", "region", "--stake", "stake"]])
def test_fit_writes_one_with_its_fallback_and_stakes(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made_up(4, ["north", "south"]).to_csv("past.csv")
    options = ["--utilities", str(STORM), "--budget", "0.1", "--bins", "4", "-o", "s.json", "--lookup", "x.csv"]
    assert main(["fit", "past.csv", *options, *flags]) == 0
    cases = made_up(5, ["north", "south", "new"])
    assert_join_agrees("s.json", tmp_path / "x.csv", cases, query_for(["region"], stake="--stake" in flags))


def test_solve_and_apply_write_one_for_named_events(tmp_path):
    saved, first, second = (tmp_path / name for name in ("s.json", "first.csv", "second.csv"))
    assert main(["solve", str(DATA / "lender.dat"), "-o", str(saved), "--lookup", str(first)]) == 0
    assert main(["apply", str(saved), "--lookup", str(second)]) == 0
    assert first.read_text() == second.read_text()
    cases = made_up(2, [*pcal.load_solution(saved).events, "new"]).rename(columns={"region": "event"})
    query = re.sub(r"ON l.score_low.*", "ON true", QUERY).replace("region", "event")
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
