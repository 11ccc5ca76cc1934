"""What the systems share: seeding, compilation, the three faces of a kernel, input checks."""
