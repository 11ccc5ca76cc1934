"""Fits a simulator's outputs to measurements: one more search, through the same core and loop."""
