"""The search that `auto` uses for the generic policies. docs/policies.md explains it."""
