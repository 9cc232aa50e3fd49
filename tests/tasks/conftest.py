from tests.learning.conftest import cli

__all__ = ["cli"]
