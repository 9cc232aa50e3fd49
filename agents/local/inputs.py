"""What the networks of ippo and mappo read: observations, which are mostly zeros, as sparse matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from agents.local.ppo import Singles
from deadline_env.compiled import kernel
from deadline_env.interfaces.shared import NodeLayout
from deadline_env.tables.arrays import Ints

ONE = -1  # as a source: the element is always 1


class Inputs:
    """From a batch of observations to a matrix, with a row for each env or for each of its nodes.

    An element that can be negative, such as a debt, matters most near 0, so it is stretched there.
    """

    def __init__(self, low: NDArray[Any], mask: NDArray[np.bool_], source: Ints) -> None:
        """Each is (rows of one env, size): the lower bounds, what is no padding, and where an observation holds it."""
        self._rows, self.size = mask.shape
        self._first = np.append(0, mask.sum(axis=1).cumsum())
        self._source, self._column, self._signed = source[mask], np.nonzero(mask)[1].astype(np.int32), low[mask] < 0

    @classmethod
    def of_state(cls, layout: NodeLayout) -> "Inputs":
        low = layout.state_space.low[None]
        return cls(low, np.ones(low.shape, bool), np.arange(low.size)[None])

    @classmethod
    def of_views(cls, layout: NodeLayout, *, from_state: bool = False) -> "Inputs":
        """For the nodes' observations, or with `from_state` for the network's, of which each node reads its own."""
        own = layout.split(np.ones(layout.state_space.shape)) > 0
        source = layout.observation_index if from_state else np.arange(own.size).reshape(own.shape)
        return cls(layout.split(layout.state_space.low), own, np.where(layout.observation_index < 0, ONE, source))

    def __call__(self, observations: Singles, rows: Ints | None = None) -> csr_array:
        """All rows, or those with these places among (envs, rows of one env)."""
        rows = np.arange(len(observations) * self._rows) if rows is None else rows
        flat = np.require(observations, np.float32, ["C", "W"]).reshape(len(observations), -1)
        values, cell, ends = _nonzeros(flat, rows, self._first, self._source)
        signed = np.flatnonzero(self._signed.take(cell))
        values[signed] = np.arcsinh(16 * values[signed]) / 2
        return csr_array((values, self._column.take(cell), ends), (len(rows), self.size))


@kernel
def _nonzeros(flat: Singles, rows: Ints, first: Ints, source: Ints) -> tuple[Singles, Ints, NDArray[np.int32]]:
    """The values that are not 0, their places in `source`, and where each row's end."""
    per_env, most = len(first) - 1, 1
    for place in rows:
        most += first[place % per_env + 1] - first[place % per_env]
    values, cells, ends = np.empty(most, np.float32), np.empty(most, np.int64), np.zeros(len(rows) + 1, np.int32)
    count = 0
    for index, place in enumerate(rows):
        shown, row = flat[place // per_env], place % per_env
        for cell in range(first[row], first[row + 1]):
            value = np.float32(1) if source[cell] == ONE else shown[source[cell]]
            values[count], cells[count] = value, cell
            count += value != 0  # a branch here would often be mispredicted
        ends[index + 1] = count
    return values[:count].copy(), cells[:count], ends
