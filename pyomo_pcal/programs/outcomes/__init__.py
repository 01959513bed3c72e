"""More than two outcomes: the parts of P-ActRec and of its solve that differ when a prediction is a distribution."""
