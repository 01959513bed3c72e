"""LP-TwoStep: a calibrated predictor and a plan that shifts it, for event-independent utility.

    pyomo solve models/lp_twostep.py data/prosecutor.dat --solver=highs

It is exact for norm 1 and inf. Other norms have no finite exact model, so it is built on the grid for `delta`.
"""

import pyomo_pcal as pcal

model = pcal.abstract_model("twostep")
pyomo_postprocess = pcal.print_predictor
