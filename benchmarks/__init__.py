"""Measurements of eigenwatch. Each runs from a clone, as `python -m benchmarks.NAME`."""
