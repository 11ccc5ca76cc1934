"""The default optimizer. docs/auto.md explains it, and docs/auto-benchmarks.md measures it."""
