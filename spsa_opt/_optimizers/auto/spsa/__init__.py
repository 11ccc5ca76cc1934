"""The SPSA stage, which sets its own gains."""
