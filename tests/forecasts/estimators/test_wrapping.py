import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import DATA
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import pairwise_distances
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut, RandomizedSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import pyomo_pcal as pcal

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")

RNG = np.random.default_rng(2)
X = RNG.random((900, 2))
SCORE = X[:, 0]
Y = (RNG.random(900) < SCORE).astype(int)
WEIGHT = np.where(Y, 5.0, 1.0)


def calibrator(estimator=None, **options):
    return pcal.PersuasiveCalibrator(DATA / "tables/storm.dat", estimator=estimator, **{"bins": 3, "cv": 2} | options)


def assert_learnt_with(estimator, weights):
    learnt = calibrator(estimator).fit(X, Y, WEIGHT).estimator_
    assert learnt.predict_proba(X) == pytest.approx(LogisticRegression().fit(X, Y, weights).predict_proba(X))


@pytest.mark.parametrize("search", [GridSearchCV, RandomizedSearchCV])
@pytest.mark.filterwarnings("ignore:The total space")
def test_a_search_gets_the_weights_without_routing(search):
    assert_learnt_with(search(LogisticRegression(), {"C": [1.0]}, cv=2), WEIGHT)


@pytest.mark.parametrize(("request_", "weights"), [(True, WEIGHT), (False, None), (None, WEIGHT)])
def test_with_routing_the_classifier_says_whether_it_wants_them(request_, weights):
    with sklearn.config_context(enable_metadata_routing=True):
        classifier = LogisticRegression().set_fit_request(sample_weight=request_)
        assert_learnt_with(classifier, weights)
        if request_:
            unchanged = StandardScaler(with_mean=False, with_std=False).set_fit_request(sample_weight=False)
            assert_learnt_with(make_pipeline(unchanged, classifier), weights)
            assert_learnt_with(GridSearchCV(classifier.set_score_request(sample_weight=True), {}, cv=2), weights)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("estimator", [make_pipeline(LogisticRegression()), GridSearchCV(KNeighborsClassifier(), {})])
def test_weights_that_cannot_reach_the_classifier_are_warned_of(estimator, routing):
    with sklearn.config_context(enable_metadata_routing=routing), pytest.warns(pcal.PcalWarning) as caught:
        calibrator(estimator).fit(X, Y, WEIGHT)
    assert any("in the calibration alone" in str(warning.message) for warning in caught)


def test_the_manuals_two_ways_to_give_groups_through_a_search():
    frame = pd.DataFrame({"score": SCORE, "region": np.arange(900) % 2})
    pipeline = Pipeline([("calibrator", calibrator())])
    search = GridSearchCV(pipeline, {}, cv=2, error_score="raise").fit(frame, Y, calibrator__groups="region")
    assert search.best_estimator_[-1].solution_.pooling.group_columns == ("region",)
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(
            calibrator().set_fit_request(groups=True).set_score_request(groups=True), {}, cv=2, error_score="raise"
        )
        assert search.fit(frame, Y, groups="region").best_estimator_.solution_.pooling.group_columns == ("region",)


@pytest.mark.parametrize("splitter", [GroupKFold(3), LeaveOneGroupOut()])
def test_a_group_splitter_has_groups_of_its_own(splitter):
    clinic, side = np.arange(900) % 3, np.arange(900) % 2
    model = calibrator(LogisticRegression(), cv=splitter)
    by_hand = calibrator(LogisticRegression(), cv=list(splitter.split(X, Y, clinic))).fit(X, Y, groups=side)
    assert model.fit(X, Y, groups=side, cv_groups=clinic).solution_.payoff == by_hand.solution_.payoff
    with pytest.raises(pcal.InputError, match="cv_groups="):
        model.fit(X, Y, groups=side)
    with pytest.raises(pcal.InputError, match="none with confidence"):
        model.set_params(confidence=0.9).fit(X, Y, cv_groups=clinic)


@pytest.mark.parametrize("confidence", [None, 0.8])
@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_precomputed_distances_give_what_the_features_do(confidence, form):
    options, new = {"confidence": confidence, "budget": 0.25}, X[:200] * 0.9
    plain = calibrator(KNeighborsClassifier(30), **options).fit(X, Y)
    model = calibrator(make_pipeline(KNeighborsClassifier(30, metric="precomputed")), **options)
    model.fit(form(pairwise_distances(X)), Y)
    assert np.array_equal(model.predict_proba(form(pairwise_distances(new, X))), plain.predict_proba(new))
    assert cross_val_score(model, pairwise_distances(X), Y, cv=2, error_score="raise").min() > 0.5


@pytest.mark.parametrize("names", [["left"], ("left", "top")])
def test_groups_may_be_all_the_features(names):
    frame = pd.DataFrame(X > 0.5, columns=["left", "top"])[list(names)]
    model = calibrator(LogisticRegression()).fit(frame, Y, groups=names)
    assert model.solution_.pooling.group_columns == tuple(names)


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_two_columns_may_miss_1_by_the_round_off_of_half_precision(dtype):
    both = np.float16([1 - SCORE, SCORE]).T.astype(dtype)
    model = calibrator().fit(both[:, 1], Y)
    assert np.array_equal(model.predict_proba(both), model.predict_proba(both[:, 1]))
    with pytest.raises(pcal.InputError, match=r"row 1 \(counting from 0\) sums to 1.0005"):
        model.predict_proba([[0.5, 0.5], [0.3, 0.7005]])


@pytest.mark.parametrize("gap", [[np.nan, 0.5], [None, None], [0.5, pd.NA]])
def test_a_gap_in_either_column_is_a_missing_score(gap):
    with pytest.raises(pcal.InputError, match="missing value, first in row 1 "):
        calibrator().fit(SCORE, Y).predict_proba([[0.5, 0.5], gap])


@pytest.mark.parametrize("name", ["X", "y", "sample_weight"])
@pytest.mark.parametrize("kind", ["scores", "features", "post-processor"])
def test_no_masked_value_is_used(kind, name):
    model = calibrator(LogisticRegression() if kind == "features" else None)
    if kind == "post-processor":
        model = pcal.PostProcessor(model.utilities)
    given = {"X": X if kind == "features" else SCORE, "y": Y, "sample_weight": WEIGHT}
    hidden = np.ma.array(given[name])
    hidden[7] = np.ma.masked
    with pytest.raises(pcal.InputError, match="row 7 "):
        model.fit(**given | {name: hidden})
    with pytest.raises(pcal.InputError, match="row 7 "):
        model.fit(**given).score(**given | {name: hidden})
