from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import pyomo_pcal as pcal

STORM = DATA / "tables" / "storm.dat"


def made_up(seed, sides="ab", top=1.0):
    rng = np.random.default_rng(seed)
    score = (top * rng.random(2000)).round(2)
    columns = {"side": rng.choice(list(sides), 2000), "age": rng.integers(3, size=2000), "w": rng.random(2000)}
    return pd.DataFrame({"score": score, "outcome": rng.random(2000) < score**1.3, **columns})


@pytest.fixture(scope="module")
def solution():
    """It draws nothing, has two signals with one prediction, and has seen no score from 0.6 on."""
    solved = pcal.solve(pcal.build(made_up(0, top=0.59), utilities=STORM, bins=5, groups="side"))
    sends = np.eye(4)[[0, 1, 1, 2, 3, 2]]
    return replace(solved, predictor=pcal.Predictor.from_matrix([0.1, 0.3, 0.3, 0.75], [0, 0, 1, 2], sends))


@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize("groups", [["side"], ["age"], ["age", "side"], []])
def test_it_agrees_with_apply_and_then_audit(solution, norm, groups):
    table, options = made_up(1, "abc"), {"utilities": STORM, "groups": groups, "weight": "w"}
    with pytest.warns(pcal.PcalWarning, match="'side' holds 'c'"):
        found = pcal.evaluate(replace(solution, norm=norm), table, **options)
    with pytest.warns(pcal.PcalWarning, match=f"{found.fallback_rows:,} of 2,000 rows"):
        applied = pcal.apply(solution, table)
    seen = pcal.audit(applied, score="prediction", action="action", bins="distinct", norm=norm, resamples=0, **options)
    assert (found.ece, *astuple(found.payoffs)) == pytest.approx((seen.ece, *astuple(seen.payoffs)))
    assert found.group_ece == pytest.approx({name: group.ece for name, group in seen.groups.items()})


def test_another_column_stands_for_one_that_is_missing(solution):
    table = made_up(2, top=0.59)
    renamed = pcal.evaluate(solution, table.rename(columns={"side": "team"}), groups="team", utilities=STORM)
    assert (renamed.ece, list(renamed.group_ece)) == (
        pcal.evaluate(solution, table, utilities=STORM).ece,
        ["team=a", "team=b"],
    )
    with pytest.raises(pcal.InputError, match="reads the groups 'side'"):
        pcal.evaluate(solution, table.drop(columns="side"), groups=["age", "w"], utilities=STORM)


@pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")
def test_a_fitted_predictor_with_stakes_and_a_fallback_gives_the_mean_of_its_draws():
    fitted = pcal.fit(made_up(3), utilities=STORM, groups="side", stake="w", bins=4, budget=0.1)
    table = made_up(4, "abc")
    found = pcal.evaluate(fitted, table, utilities=STORM, groups="age")
    applied = pcal.apply(fitted, pd.concat([table] * 50))
    seen = pcal.audit(applied, score="prediction", groups="age", bins="distinct", resamples=0)
    earned = applied["w"] * applied["action"].map({"work": 0, "cover": 0.3, "close": 1})
    assert found.fallback_rows == (table["side"] == "c").sum()
    assert (found.ece, found.payoffs.payoff) == pytest.approx((seen.ece, earned.mean()), abs=0.003)
    assert found.group_ece == pytest.approx({name: group.ece for name, group in seen.groups.items()}, abs=0.005)
