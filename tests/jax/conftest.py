import jax
import pytest


@pytest.fixture
def quick_compile():
    """For short runs, where optimising takes longer than it saves."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
