"""Suites: the scenarios of a benchmark, and how they are measured. `deadline_env.tasks` scores on them."""
