"""LP-DiscTwoStep+: the FPTAS's program, written out in full on the grid for `delta`.

    pyomo solve models/lp_disc_twostep_plus.py data/prosecutor.dat --solver=highs

Only small instances fit. `pyomo-pcal solve --method fptas` prices the same columns lazily.
"""

import pyomo_pcal as pcal

model = pcal.abstract_model("fptas")
pyomo_postprocess = pcal.print_predictor
