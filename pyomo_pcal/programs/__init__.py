"""The optimisation programs: one folder each, with its model beside its algorithm."""
