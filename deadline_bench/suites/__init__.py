"""Suites, under the names that they had before they moved to `deadline_env`."""

from deadline_env.suites.loading import BUNDLED_SUITES, Suite, load_suite

__all__ = ["BUNDLED_SUITES", "Suite", "load_suite"]
