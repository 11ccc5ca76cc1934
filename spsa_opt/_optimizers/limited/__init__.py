"""Keeps the means of other outputs within limits, around any search. docs/constraints.md explains how."""
