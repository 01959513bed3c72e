"""P-ActRec: one signal per action.

    pyomo solve models/p_actrec.py data/prosecutor.dat --solver=highs

It is an LP for norm 1 and inf. For other norms it is a convex NLP: use --solver=pcal_ipopt, or
--solver=pcal_actrec, which needs only HiGHS. With groups it is built on a grid, with steps of `delta`.
"""

import pyomo_pcal as pcal

model = pcal.abstract_model("actrec")
pyomo_postprocess = pcal.print_predictor
