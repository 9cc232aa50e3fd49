import gc
import os
from pathlib import Path

# The tests run in parallel, and their arrays are small: more threads would only compete.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")
# Ray's processes get a home of their own, and would compile everything again there.
os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))

collect_ignore = ["stacks"]  # each needs a venv of its own: `make test-stacks`


def pytest_collection_finish():
    """With torch and the rest imported, each full pass of the collector would take most of a second."""
    gc.freeze()
