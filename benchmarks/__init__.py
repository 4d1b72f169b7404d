"""Measurements of speed and memory. `docs/reference/benchmarks.md` has the current figures."""
