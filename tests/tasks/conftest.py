from tests.learning.conftest import cli
from tests.runner.conftest import done, work

__all__ = ["cli", "done", "work"]
