"""The `pyomo-pcal` command."""
