"""The problem in numpy alone: instances, best responses, predictors, their error and the certificate."""
