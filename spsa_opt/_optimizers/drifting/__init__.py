"""The search that never stops, for a system whose optimum moves."""
