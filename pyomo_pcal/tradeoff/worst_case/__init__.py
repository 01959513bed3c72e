"""The worst that any principal can do to the agent under a rule, and the floor on skill that prevents it."""
