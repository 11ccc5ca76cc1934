"""The scale stage: the length on which the cost changes, for each parameter."""
