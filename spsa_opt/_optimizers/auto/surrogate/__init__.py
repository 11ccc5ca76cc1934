"""The surrogate stage: a Gaussian process, and where to probe it."""
