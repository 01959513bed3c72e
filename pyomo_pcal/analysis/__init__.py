"""What can be said about a predictor or about observed forecasts."""
