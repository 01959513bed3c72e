"""Choosing and running a Pyomo solver. Nothing here knows about calibration."""
