"""What a predictor must keep to, with one file for each kind. A Problem has a list of them."""
