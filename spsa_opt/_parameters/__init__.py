"""What is searched: names, shapes, scales, bounds and constraints."""
