import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from helpers import DATA
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import ShuffleSplit, cross_val_predict, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import estimator_checks_generator

import pyomo_pcal as pcal

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")

STORM = DATA / "tables" / "storm.dat"
RNG = np.random.default_rng(0)
SCORE = RNG.random(1500)
OUTCOME = (RNG.random(1500) < SCORE).astype(int)
LABELS = np.where(OUTCOME, "default", "paid")


def test_the_post_processor_keeps_its_order_and_warns_where_that_is_not_sorted():
    with pytest.warns(pcal.PcalWarning, match="PersuasiveCalibrator"):
        model = pcal.PostProcessor(STORM, positive="default").fit(SCORE, LABELS)
    assert list(model.classes_) == ["paid", "default"]


@pytest.mark.parametrize("estimator", ["PostProcessor", "PersuasiveCalibrator"])
@pytest.mark.parametrize(("label", "positive"), [("no", None), ("Yes", None), ("default", "default")])
def test_a_lone_label_stays_as_it_is(estimator, label, positive):
    model = getattr(pcal, estimator)(STORM, positive=positive).fit(SCORE, [label] * 1500)
    assert label in model.classes_
    assert set(model.predict(SCORE)) == {label}


@pytest.mark.parametrize(
    ("labels", "positive", "column"),
    [(LABELS, "default", 0), (np.where(OUTCOME, "Yes", "no"), None, 0), (OUTCOME, None, 1), (1 - OUTCOME, 0, 0)],
)
def test_columns_go_in_and_out_in_the_order_of_the_sorted_classes(labels, positive, column):
    expected = pcal.apply(pcal.fit(score=SCORE, outcome=OUTCOME, utilities=STORM), score=SCORE)["prediction"]
    for X in (SCORE, np.column_stack([1 - SCORE, SCORE] if column else [SCORE, 1 - SCORE])):
        model = pcal.PersuasiveCalibrator(STORM, positive=positive).fit(X, labels)
        assert list(model.classes_) == sorted(set(labels))
        assert np.array_equal(model.predict_proba(X)[:, column], expected)
        assert model.score(X, labels) == model.score(SCORE, labels) > 0.65


def test_a_guessed_positive_class_and_reversed_scores_are_warned_of():
    with pytest.warns(pcal.PcalWarning) as caught:
        pcal.PersuasiveCalibrator(STORM).fit(SCORE, LABELS)
    said = " ".join(str(warning.message) for warning in caught)
    assert "'paid' is taken as the outcome 1" in said
    assert "run against the outcomes" in said


def test_groups_and_keys_are_routed():
    groups, keys = pd.DataFrame({"side": RNG.choice(["a", "b"], 1500)}), np.arange(1500)
    with sklearn.config_context(enable_metadata_routing=True):
        model = pcal.PersuasiveCalibrator(STORM, estimator=LogisticRegression()).set_fit_request(groups=True)
        model.set_score_request(groups=True, key=True).set_predict_proba_request(groups=True, key=True)
        pipeline = make_pipeline(StandardScaler(), model)
        X, params = SCORE[:, None], {"groups": groups, "key": keys}
        assert cross_val_score(pipeline, X, OUTCOME, cv=2, params=params, error_score="raise").min() > 0.65
        whole = pipeline.fit(X, OUTCOME, groups=groups).predict_proba(X, **params)
        copy = pickle.loads(pickle.dumps(pipeline))
        assert np.array_equal(copy.predict_proba(X[::-7], groups=groups[::-7], key=keys[::-7]), whole[::-7])
    assert model.solution_.pooling.group_columns == ("side",)


@pytest.mark.parametrize(("frame", "estimator"), [(pd.DataFrame, None), (pl.DataFrame, LogisticRegression())])
def test_groups_and_stakes_named_in_a_frame_reach_scorers_that_pass_no_metadata(frame, estimator):
    side, loan = np.arange(1500) % 2, 1 + np.arange(1500) % 3
    X, named = frame({"side": side, "score": SCORE, "loan": loan}), {"groups": ["side"], "stake": "loan"}
    model = pcal.PersuasiveCalibrator(STORM, estimator=estimator, cv=2, bins=4)
    assert cross_val_score(model, X, OUTCOME, cv=2, scoring="roc_auc", params=named, error_score="raise").min() > 0.65
    assert np.mean(cross_val_predict(model, X, OUTCOME, cv=2, params=named) == OUTCOME) > 0.6
    by_name = model.fit(X, OUTCOME, **named).predict_proba(X)
    X, arrays = X if estimator else SCORE, {"groups": {"side": side}, "stake": loan}
    assert np.array_equal(model.fit(X, OUTCOME, **arrays).predict_proba(X, **arrays), by_name)
    for name in arrays:
        with pytest.raises(pcal.InputError, match=f"the predictor reads .* {name}="):
            model.predict(X, **arrays | {name: None})


@pytest.mark.parametrize(
    ("y", "groups", "message"),
    [
        (OUTCOME, "sied", "did you mean 'side'"),
        (pd.Series([pd.NA, *LABELS[1:]], dtype="string"), "side", "missing value in row 0"),
        ([*LABELS[1:], None], "side", "missing value in row 1499"),
    ],
)
def test_bad_arguments_are_named(y, groups, message):
    with pytest.raises(pcal.InputError, match=message):
        pcal.PersuasiveCalibrator(STORM).fit(pd.DataFrame({"score": SCORE, "side": 1}), y, groups=groups)


@pytest.mark.parametrize("estimator", ["PostProcessor", "PersuasiveCalibrator"])
def test_a_series_in_another_order_than_the_frame_is_noticed(estimator):
    model, X = getattr(pcal, estimator)(STORM), pd.DataFrame({"score": SCORE})[::-1]
    with pytest.warns(pcal.PcalWarning, match="index of 'y' is in another order"):
        model.fit(X, pd.Series(OUTCOME))
    with pytest.warns(pcal.PcalWarning, match="index of 'key' is in another order"):
        model.predict(X, key=pd.Series(range(1500)))


def test_a_row_in_several_folds_counts_once():
    folds = ShuffleSplit(3, test_size=0.7, random_state=0)
    model = pcal.PersuasiveCalibrator(STORM, estimator=LogisticRegression(), cv=folds).fit(SCORE[:, None], OUTCOME)
    assert model.solution_.details["fit"]["rows"] == len({row for _, test in folds.split(SCORE) for row in test})
    assert model.score(SCORE[:, None], OUTCOME) > 0.65


@pytest.mark.parametrize("confidence", [None, 0.9])
def test_a_classifier_that_memorises_its_rows_is_calibrated_on_others(confidence):
    rng = np.random.default_rng(1)
    X = rng.random((24_000, 1))
    y = rng.random(24_000) < X[:, 0]
    model = pcal.PersuasiveCalibrator(STORM, estimator=KNeighborsClassifier(1), budget=0.08, confidence=confidence)
    predictions, _ = model.fit(X[:4000], y[:4000]).predict_signal(X[4000:])
    assert pcal.audit(score=predictions, outcome=y[4000:], bins="distinct", resamples=0).ece < 0.09
    assert model.estimator_.n_samples_fit_ == (2000 if confidence else 4000)


def test_a_frozen_classifier_scores_every_row():
    classifier = LogisticRegression().fit(X := SCORE[:, None], LABELS)
    wrapping = pcal.PersuasiveCalibrator(STORM, estimator=FrozenEstimator(classifier), positive="default")
    plain = pcal.PersuasiveCalibrator(STORM, positive="default").fit(chances := classifier.predict_proba(X), LABELS)
    assert np.array_equal(wrapping.fit(X, LABELS).predict_proba(X), plain.predict_proba(chances))


WRAPPING = pcal.PersuasiveCalibrator(STORM, estimator=LogisticRegression(), cv=2, bins=4)
# A weight is not a number of rows, the other two skip themselves, and sparse input is the wrapped classifier's matter.
NOT_APPLICABLE = ("sample_weight_equivalence", "array_api", "pipeline_consistency", "sparse_array", "sparse_matrix")


@pytest.mark.parametrize(
    ("model", "check"),
    [
        pytest.param(model, check, id=check.func.__name__)
        for model, check in estimator_checks_generator(WRAPPING)
        if not any(name in check.func.__name__ for name in NOT_APPLICABLE)
    ],
)
def test_scikit_learns_own_checks(model, check):
    check(model)


def test_without_scikit_learn_the_name_exists_and_says_what_it_needs():
    code = "import sys; sys.modules['sklearn'] = None; from pyomo_pcal import *; PersuasiveCalibrator({})"
    assert (
        "pip install '.[sklearn]'"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
