"""A mean with its interval, as results carry it."""

from .._optimizers.score import Score, score

__all__ = ["Score", "score"]
