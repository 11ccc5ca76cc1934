"""`auto` as a search."""

from .guard import Auto

__all__ = ["Auto"]
