"""Pyomo's own ways in: AbstractModels, SolverFactory and export."""
