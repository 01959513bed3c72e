"""The objects behind `pyomo_pcal.framework`."""
