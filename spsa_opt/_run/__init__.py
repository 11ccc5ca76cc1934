"""Running an optimizer: measurements, the loop that drives it, and its result."""
