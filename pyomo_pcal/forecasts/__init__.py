"""From observed forecasts to a deployed predictor: audit, build, evaluate and apply."""
