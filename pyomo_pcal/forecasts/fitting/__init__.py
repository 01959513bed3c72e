"""`fit`: from a table to a predictor that keeps its budgets on new rows."""
