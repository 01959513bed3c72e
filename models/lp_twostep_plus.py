"""LP-TwoStep+: pool pairs of events to a true mean, then choose what to predict there.

    pyomo solve models/lp_twostep_plus.py data/prosecutor.dat --solver=highs

It is exact for norm 1 and inf. Other norms have no finite exact model, so it is built on the grid for `delta`.
"""

import pyomo_pcal as pcal

model = pcal.abstract_model("twostep-plus")
pyomo_postprocess = pcal.print_predictor
