"""The default optimizer. docs/auto.md explains it, and gives the ablation behind each part."""
