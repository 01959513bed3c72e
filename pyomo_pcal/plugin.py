"""Importing this registers our solvers with Pyomo's SolverFactory; the `pyomo` command does so by itself."""

from contextlib import suppress

with suppress(Exception):  # Every run of `pyomo` loads this module, and fails if it does.
    from .pyomo_api.factory import RegisteredSolver as RegisteredSolver
    from .pyomo_api.factory import register

    register()
