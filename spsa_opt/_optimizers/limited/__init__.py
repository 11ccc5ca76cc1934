"""Keeps the means of other outputs within limits, around any search. docs/problems.md explains how."""
