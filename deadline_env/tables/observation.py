"""What each element of an observation means, and how to read it back."""

from itertools import accumulate, pairwise

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import NDArray

from deadline_env.errors import OptionError
from deadline_env.tables.arrays import Floats, Ints, Structure, Tables
from deadline_env.tables.structure import structure_of

LARGEST_COUNT = 2**24  # float32 holds every whole number up to here
DEBT_SLOTS = 32  # a debt of this many slots' budget shows as 0.5


class ObservationLayout:
    """Queue counts, then debts, then one-hot channel states, then playout buffers, then the targets' surpluses.

    A count or buffer is divided by a power of two, so it decodes exactly. A debt has no bound, so it is shown as
    `debt / (|debt| + scale)`: linear near zero, where it matters, and within (-1, 1) however long the episode. So is
    a surplus.

    Args:
        tables: A compiled scenario, or its `Structure`.
        space: With a `Structure`, one env's observation space. Its bounds give the scale of the counts.

    Raises:
        OptionError: If a `Structure` comes without its space.

    Example:
        >>> import gymnasium
        >>> env = gymnasium.make("Deadline-Fading-v0")
        >>> layout = ObservationLayout(structure_of("fading"), env.observation_space)
        >>> layout.decode_debts(env.reset(seed=0)[0]).tolist()
        [0.0, 0.0]
    """

    def __init__(self, tables: Structure, space: Space | None = None) -> None:
        self._structure = structure_of(tables)  # agents hold layouts, which must not lead them to the chances
        self.channel_offsets = np.append(0, np.cumsum(tables.channel_states))
        sizes = tables.num_queues, len(tables.budgeted), int(self.channel_offsets[-1]), len(tables.playout_flows)
        self.counts, self.debts, self.channels, self.buffers, self.surpluses = (
            slice(start, stop) for start, stop in pairwise(accumulate((*sizes, len(tables.targeted)), initial=0))
        )
        self.size = self.surpluses.stop
        if isinstance(tables, Tables):
            self.count_scale = _power_of_two(tables.rate)[tables.queue_flow]
        elif isinstance(space, Box) and space.shape == (self.size,) and np.isfinite(space.high[self.counts]).all():
            self.count_scale = LARGEST_COUNT / space.high[self.counts].astype(np.float64)
        else:
            raise OptionError(f"the layout of a Structure needs one env's observation space, of shape ({self.size},)")
        self.debt_scale = DEBT_SLOTS * tables.slot_cost
        flow_scale = np.ones(tables.num_flows)
        flow_scale[tables.queue_flow] = self.count_scale
        self.surplus_scale = DEBT_SLOTS * flow_scale[tables.targeted]
        self.buffer_scale = _power_of_two(tables.entry_slots[tables.flow_entries[tables.playout_flows + 1] - 1])

    def space(self) -> Box:
        """One env's observation space."""
        low, high = np.zeros(self.size, np.float32), np.ones(self.size, np.float32)
        high[self.counts] = LARGEST_COUNT / self.count_scale
        low[self.debts] = low[self.surpluses] = -1
        return Box(low, high, dtype=np.float32)

    def node_indices(self, node: int | str) -> Ints:
        """A node's own view: its queues, its debt, and the channels, buffers and surpluses of the flows it holds."""
        tables = self._structure
        if isinstance(node, str):
            if node not in tables.node_names:
                raise OptionError(f"{tables.name} has no node {node!r}")
            node = tables.node_names.index(node)
        queues = np.arange(*tables.node_queues[node : node + 2])
        flows = tables.queue_flow[queues]
        parts = [queues, self.debts.start + np.flatnonzero(tables.budgeted == node)]
        if tables.channel_names:
            on_links = tables.move_channel[np.isin(tables.move_flow, flows)]
            channels = np.union1d(on_links, tables.flow_channel[flows])
            parts += [self.channels.start + np.arange(*self.channel_offsets[at : at + 2]) for at in channels if at >= 0]
        parts.append(self.buffers.start + np.flatnonzero(np.isin(tables.playout_flows, flows)))
        parts.append(self.surpluses.start + np.flatnonzero(np.isin(tables.targeted, flows)))
        return np.concatenate(parts)

    def decode_counts(self, observation: NDArray[np.floating]) -> Ints:
        """(..., queues) packets in each queue."""
        return np.rint(observation[..., self.counts] * self.count_scale).astype(np.int64)

    def decode_debts(self, observation: NDArray[np.floating]) -> Floats:
        """(..., budgeted nodes) cost so far minus budget × slots so far, to float32 precision."""
        return _unsquashed(observation[..., self.debts], self.debt_scale)

    def decode_channels(self, observation: NDArray[np.floating]) -> Ints:
        """(..., channels) the state of each channel."""
        one_hot = observation[..., self.channels]
        states = np.empty((*one_hot.shape[:-1], len(self.channel_offsets) - 1), np.int64)
        for channel, (start, stop) in enumerate(pairwise(self.channel_offsets)):
            states[..., channel] = one_hot[..., start:stop].argmax(axis=-1)
        return states

    def decode_buffers(self, observation: NDArray[np.floating]) -> Ints:
        """(..., playout flows) slots of play time left."""
        return np.rint(observation[..., self.buffers] * self.buffer_scale).astype(np.int64)

    def decode_surpluses(self, observation: NDArray[np.floating]) -> Floats:
        """(..., flows with a target) deliveries so far minus those required so far, to float32 precision."""
        return _unsquashed(observation[..., self.surpluses], self.surplus_scale)


def _unsquashed(shown: NDArray[np.floating], scale: Floats) -> Floats:
    wide = shown.astype(np.float64)
    return scale * wide / np.maximum(1 - np.abs(wide), 2.0**-25)


def _power_of_two(at_least: Floats | Ints) -> Floats:
    return 2.0 ** np.ceil(np.log2(np.maximum(at_least, 1)))
