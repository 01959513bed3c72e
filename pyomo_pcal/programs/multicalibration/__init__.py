"""Groups with budgets of their own: P-ActRec with several predictions for each action."""
