"""Loaded by the `pyomo` command through its entry point."""
