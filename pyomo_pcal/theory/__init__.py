"""The paper's structure theorem and optimality test, for the ℓ1 norm."""
