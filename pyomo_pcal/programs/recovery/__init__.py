"""From a solver's point to a predictor that is feasible by recomputation."""
