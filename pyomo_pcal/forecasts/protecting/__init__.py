"""`worst_case`: what a rule lets a forecaster do to the agent, from an instance or a table."""
