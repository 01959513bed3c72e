"""From observed forecasts to a deployed predictor: audit, build, fit, evaluate and apply."""
