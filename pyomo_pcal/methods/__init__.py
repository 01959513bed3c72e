"""From a formulation and a solver to a checked Solution."""
