import pickle
from dataclasses import replace
from hashlib import sha256

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pyomo_pcal as pcal
from pyomo_pcal.forecasts.serving.draws import served_predictions

pytestmark = pytest.mark.filterwarnings("error::pyomo_pcal.PcalWarning")

COURT = {"agent_utility": [[1, 0], [0, 1]], "principal_utility": [0, 1], "budget": 0.05}
SCORE = np.repeat([0.05, 0.95], [700, 300])


@pytest.fixture(scope="module")
def solution():
    """The low score gets 0 at draws below 3/7, and otherwise 0.5."""
    return pcal.solve(pcal.build(score=SCORE, outcome=SCORE > 0.5, utilities=COURT))


def documented(seed, texts):
    draws = [int(sha256(f"{seed}:{text}".encode()).hexdigest()[:13], 16) / 16**13 for text in texts]
    return [0.5 * (draw >= 3 / 7) for draw in draws]


@pytest.mark.parametrize(
    ("keys", "texts"),
    [
        ([f" e\u0301{at}" for at in range(40)], [f"é{at}" for at in range(40)]),
        ([f"{at:03}" for at in range(40)], [f"{at:03}" for at in range(40)]),
        (2**60 + np.arange(40), 2**60 + np.arange(40)),
        (np.arange(40) / 4, [f"{at / 4:g}" for at in range(40)]),
        (pd.date_range("2024-01-01", periods=40), np.datetime64("2024-01-01") + np.arange(40)),
    ],
)
def test_a_keys_draw_is_the_documented_hash_in_every_kind_of_table(solution, keys, texts, tmp_path):
    frame = pd.DataFrame({"score": 0.05, "id": keys})
    frame.to_csv(tmp_path / "point.csv", index=False)
    frame.to_csv(tmp_path / "comma.csv", index=False, sep=";", decimal=",")
    frame.to_parquet(tmp_path / "x.parquet")
    for table in [frame, pl.read_parquet(tmp_path / "x.parquet"), *tmp_path.iterdir()]:
        assert list(pcal.apply(solution, table, key="id", seed=7)["prediction"]) == documented(7, texts)
    alone = [pcal.apply(solution, score=[0.05], key=[key])["prediction"].item() for key in keys]
    assert alone == documented(0, texts)


def test_a_whole_table_keeps_the_draws_of_the_first_release(solution):
    assert (
        "".join(str(int(2 * p)) for p in pcal.apply(solution, score=SCORE, seed=3)["prediction"][:20])
        == "11000011011110101101"
    )


def test_only_a_call_that_replays_a_draw_warns(solution):
    with pytest.warns(pcal.PcalWarning, match="same draw.*key"):
        pcal.apply(solution, score=[0.05, 0.95], seed=5)
    for options in ({"seed": None}, {"seed": np.random.default_rng(0)}, {"key": ["a"]}, {"score": [0.95]}):
        pcal.apply(solution, **{"score": [0.05]} | options)


def test_keys_that_cannot_serve(solution):
    with pytest.raises(pcal.InputError, match="seed must be a whole number"):
        pcal.apply(solution, score=[0.05], key=["a"], seed=None)
    with pytest.raises(pcal.InputError, match=r"missing value.*'key'"):
        pcal.apply(solution, score=[0.05, 0.05], key=["a", None])
    with pytest.warns(pcal.PcalWarning, match="only 2 values in 1,000 rows"):
        pcal.apply(solution, score=SCORE, key=["a", "b"] * 500)


def test_a_copy_of_a_post_processor_warns_or_takes_a_key():
    model = pcal.PostProcessor(COURT).fit(SCORE, SCORE > 0.5)
    stored = pickle.dumps(model)
    model.predict_proba([0.05])
    with pytest.warns(pcal.PcalWarning, match="every copy.*key"):
        pickle.loads(stored).predict_proba([0.05])
    assert [pickle.loads(stored).predict_proba([0.05], key=[at])[0, 1] for at in range(20)] == documented(0, range(20))


@pytest.mark.parametrize(
    ("score", "sides", "reason"),
    [
        (0.05, ["b", "B"], "'side' holds 'B', but the predictor knows 'a', 'b'"),
        (0.05, ["a", "b"], "row 1.*no event has the score 0.05 with 'side=b'"),
    ],
)
def test_a_warning_names_what_did_not_match(score, sides, reason):
    groups = {"side": np.where(SCORE < 0.5, "a", "b")}
    solution = pcal.solve(pcal.build(score=SCORE, outcome=SCORE > 0.5, groups=groups, utilities=COURT))
    with pytest.warns(pcal.PcalWarning, match=reason):
        pcal.apply(solution, score=[score] * 2, groups={"side": sides}, seed=None)


def test_predictions_that_differ_by_round_off_are_served_as_one(solution):
    split = pcal.Predictor.from_matrix(
        [np.nextafter(0.5, 0), 0.5, np.nextafter(0.5, 1)], [0, 1, 1], [[0.3, 0.3, 0.4]] * 2
    )
    applied = pcal.apply(replace(solution, predictor=split), score=SCORE)
    assert (set(applied["prediction"]), set(applied["action"])) == ({0.5}, {0, 1})


def test_a_prediction_stays_off_an_open_end(solution):
    intervals = pcal.Instance(prior=[1], theta=[0], **COURT | {"agent_utility": [[1, -np.inf], [0, 1]]}).intervals
    close = pcal.Predictor.from_matrix([0, 1e-15], [0, 1], np.eye(2))
    assert served_predictions(replace(solution, predictor=close, intervals=intervals)).tolist() == [0, 1e-15]


def test_groups_that_look_like_numbers_are_the_same_after_apply(tmp_path):
    frame = pd.DataFrame({"score": SCORE, "outcome": SCORE > 0.5, "rate": ["10%", "NA"] * 500, "band": [1, 2] * 500})
    frame.to_csv(tmp_path / "x.csv", index=False)
    solution = pcal.solve(pcal.build(frame, groups=["rate", "band"], utilities=COURT))
    assert pcal.apply(solution, tmp_path / "x.csv")[:2, ["rate", "band"]].rows() == [("10%", 1), ("NA", 2)]
