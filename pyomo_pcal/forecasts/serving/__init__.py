"""`apply`, `save_lookup` and `evaluate`: a predictor on new rows."""
