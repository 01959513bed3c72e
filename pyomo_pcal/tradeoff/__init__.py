"""Both payoffs against the budget."""
