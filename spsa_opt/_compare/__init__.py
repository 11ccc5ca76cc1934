"""The comparison: experiment, runs, statistics and report."""
