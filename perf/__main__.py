"""Measure the figures of docs/evidence.md. The exit status is 1 if one misses its target."""

import argparse
import os
import subprocess
import sys
import time
from pkgutil import resolve_name

from perf.timing import Bench, cpu_seconds

ROWS = {
    "single": "perf.stepping:single",
    "vector": "perf.stepping:vector",
    "envpool": "perf.stepping:envpool",
    "copy": "perf.stepping:copy",
    "threads": "perf.stepping:threads",
    "traffic": "perf.stepping:traffic",
    "cycles": "perf.stepping:cycles",
    "nodes": "perf.nodes:nodes",
    "counting": "perf.nodes:counting",
    "jax": "perf.jax_env:speed",
    "growth": "perf.scale:growth",
    "solver": "perf.scale:solver",
    "brain": "perf.scale:brain",
    "evaluate": "perf.workloads:evaluate",
    "ppo": "perf.learners:ppo",
    "ppo-speed": "perf.learners:ppo_speed",
    "packet-ac": "perf.learners:packet_ac",
    "local-learners": "perf.local_learners:speed",
    "graph-ppo": "perf.learners:graph_ppo",
    "generalist": "perf.learners:generalist",
    "start": "perf.workloads:start",
    "compile": "perf.workloads:first_compile",
}


def main() -> int:
    parser = argparse.ArgumentParser("python -m perf", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; all by default")
    parser.add_argument("--write", action="store_true", help="put the figures in docs/evidence.md")
    parser.add_argument("--cpu-time", action="store_true", help="count CPU time, not wall time: for a busy machine")
    parser.add_argument("--effort", type=float, default=1.0, help="multiply the number of rounds by this")
    parser.add_argument("--whole-lp", action="store_true", help="let the whole LP run to its end")
    options = parser.parse_args()
    if unknown := [row for row in options.rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; the rows are {', '.join(ROWS)}")
    if not 0 < options.effort <= 1000:
        parser.error("--effort must be above 0, and at most 1000")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")  # before numpy loads

    if len(options.rows) == 1:
        bench = Bench(cpu_seconds if options.cpu_time else time.perf_counter, options.effort, options.whole_lp)
        return measure(options.rows[0], bench, options.write)
    # Each row gets a new process, so that none depends on the heap or the imports that another left.
    flags = [f"--{name.replace('_', '-')}" for name, value in vars(options).items() if value is True]
    command = [sys.executable, "-m", "perf", f"--effort={options.effort}", *flags]
    statuses = [subprocess.run([*command, row]).returncode for row in options.rows or ROWS]
    return int(any(statuses))


def measure(row: str, bench: Bench, write: bool) -> int:
    from perf.table import as_line, update_page

    busy = os.getloadavg()[0] > (os.cpu_count() or 1)
    note = "; busy machine" * busy + "; CPU time" * (bench.clock is cpu_seconds and row != "threads")
    figures = [figure._replace(detail=figure.detail + note) for figure in resolve_name(ROWS[row])(bench)]
    print("\n".join(as_line(row, figure) for figure in figures) or f"{row} is not installed, so its row is skipped")
    if write and figures:
        update_page(row, figures, ROWS)
    return int(any(figure.met is False for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
