import numpy as np
import pytest
from helpers import DATA

import pyomo_pcal as pcal

STORM = DATA / "tables" / "storm.dat"
RNG = np.random.default_rng(0)
SCORE = RNG.random(1500)
OUTCOME = (RNG.random(1500) < SCORE).astype(int)
LABELS = np.where(OUTCOME, "default", "paid")


def test_the_post_processor_keeps_its_order_and_warns_where_that_is_not_sorted():
    with pytest.warns(pcal.PcalWarning, match="PersuasiveCalibrator"):
        model = pcal.PostProcessor(STORM, positive="default").fit(SCORE, LABELS)
    assert list(model.classes_) == ["paid", "default"]


@pytest.mark.filterwarnings("ignore::pyomo_pcal.PcalWarning")
@pytest.mark.parametrize("estimator", ["PostProcessor"])
@pytest.mark.parametrize(("label", "positive"), [("no", None), ("Yes", None), ("default", "default")])
def test_a_lone_label_stays_as_it_is(estimator, label, positive):
    model = getattr(pcal, estimator)(STORM, positive=positive).fit(SCORE, [label] * 1500)
    assert label in model.classes_
    assert set(model.predict(SCORE)) == {label}
