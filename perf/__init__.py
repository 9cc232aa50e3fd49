"""Benchmarks. Run `python -m perf` from the root of the repository; perf/README.md gives the method."""
