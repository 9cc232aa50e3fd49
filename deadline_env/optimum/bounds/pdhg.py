"""An approximate solver for large sparse LPs: maximise reward · x, where matrix @ x ≤ capacity and x ≥ 0.

A row with a finite ceiling on its dual may be passed, at that price for each unit.

It is the primal-dual hybrid gradient method, with diagonal steps and over-relaxation. It proves nothing: the caller
turns its duals into a bound.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from deadline_env.compiled import kernel
from deadline_env.tables.arrays import Floats

STEPS = 80  # between answers
REVISIT = 8  # most of x stays at 0, and is looked at only once in this many steps
RELAXATION = np.float32(1.8)  # below 2
NEGLIGIBLE = np.float32(1e-5)  # a smaller x or dual becomes 0, which it would otherwise only approach

Singles = NDArray[np.float32]


class _Problem(NamedTuple):
    """The LP in units near 1, with its matrix by columns."""

    starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    entries: Singles
    reward: Singles
    capacity: Singles
    ceiling: Singles
    x_step: Singles
    dual_step: Singles


def iterates(
    matrix: sparse.csc_array,
    capacity: Floats,
    ceiling: Floats,
    reward: Floats,
    duals: Floats,
    x_unit: float,
    dual_unit: float,
    check: Callable[[], None],
) -> Iterator[tuple[Floats, Floats]]:
    """Pairs of x and duals that tend to a solution, from these duals on. The units are their typical sizes."""
    steps = (1 / np.maximum(abs(matrix).sum(axis=axis), 1) for axis in (0, 1))
    in_units = reward / dual_unit, capacity / x_unit, ceiling / dual_unit
    problem = _Problem(
        *(each.astype(np.uint32) for each in (matrix.indptr, matrix.indices)),
        *(each.astype(np.float32) for each in (matrix.data, *in_units, *steps)),
    )
    x, y = np.zeros(len(reward), np.float32), (duals / dual_unit).astype(np.float32)
    active, load = np.zeros(len(x), np.uint32), np.zeros_like(y)
    while True:
        for _ in range(STEPS // REVISIT):
            check()
            _advance(problem, x, y, active, load)
        yield np.maximum(x, 0).astype(float) * x_unit, np.clip(y.astype(float) * dual_unit, 0, ceiling)


@kernel
def _advance(problem: _Problem, x: Singles, y: Singles, active: NDArray[np.uint32], load: Singles) -> None:
    """Take REVISIT steps in place. `active` and `load` are scratch space."""
    starts, rows, entries, reward, capacity, ceiling, x_step, dual_step = problem
    zero, count = np.float32(0), 0
    for step in range(REVISIT):
        revisit = step == 0
        for place in range(len(x) if revisit else count):
            column = np.uint32(place) if revisit else active[place]
            first, end, gain = starts[column], starts[column + np.uint32(1)], reward[column]
            for entry in range(first, end):
                gain -= entries[entry] * y[rows[entry]]
            if revisit:
                if x[column] == 0 and gain <= NEGLIGIBLE:
                    continue
                active[count] = column
                count += 1
            change = max(x_step[column] * gain, -x[column])
            ahead, moved = x[column] + change + change, x[column] + RELAXATION * change
            x[column] = moved if abs(moved) > NEGLIGIBLE else zero
            for entry in range(first, end):
                load[rows[entry]] += entries[entry] * ahead
        for row in range(len(y)):
            change = min(max(dual_step[row] * (load[row] - capacity[row]), -y[row]), ceiling[row] - y[row])
            moved = y[row] + RELAXATION * change
            y[row], load[row] = moved if abs(moved) > NEGLIGIBLE else zero, zero
