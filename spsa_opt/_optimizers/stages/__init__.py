"""What every search in stages shares: the interface of a stage, the runner of a table, and selection."""
