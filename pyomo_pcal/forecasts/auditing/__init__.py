"""`audit`: how calibrated observed forecasts are."""
