import os

# The tests run in parallel, and their arrays are small: more threads would only compete.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

collect_ignore = ["stacks"]  # each needs a venv of its own: `make test-stacks`
