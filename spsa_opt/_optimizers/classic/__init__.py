"""The papers' algorithms, composed from perturbations, estimators, averaging and steps."""
