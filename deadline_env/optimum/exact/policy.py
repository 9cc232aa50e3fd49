"""The optimal attempts in each state of the whole network."""

import math

import numpy as np
from numpy.typing import ArrayLike

from deadline_env.errors import OptionError
from deadline_env.optimum.exact.flow_chain import drop_surplus, queue_caps
from deadline_env.optimum.exact.network_chain import NetworkChain, StageChain
from deadline_env.tables.arrays import Floats, Ints

FIRST_ROUND = 256  # slots. The n-th round of turns is 2n - 1 times as long, so in the long run a change costs nothing


class ExactPolicy:
    """The optimal attempts in each state. Budgets and targets hold on average, so with them it draws among several.

    Args:
        network: The chain that `solve_exact` solved.
        pairs: As `NetworkChain.follow` takes them.
        odds: Likewise.
        takes_turns: Whether the policies take turns in time instead, each for its `odds` of a round.

    Example:
        >>> from deadline_env import solve_exact
        >>> int(solve_exact("relay").policy.attempts([0] * 12).sum())  # with no packet, there is nothing to send
        0
    """

    def __init__(self, network: NetworkChain, pairs: Ints, odds: Floats, takes_turns: bool = False) -> None:
        self._network, self._pairs, self.takes_turns, self._calls = network, pairs, takes_turns, 0
        self._cumulative = np.cumsum(np.broadcast_to(odds, pairs.shape), axis=0)[:-1]
        self._tables, self._caps = network.tables, queue_caps(network.tables)
        keys = [[_as_keys(chain.states) for chain in stage.chains] for stage in network.stages]
        self._sorted = [[(np.argsort(own), np.sort(own)) for own in stage] for stage in keys]

    def attempts(
        self,
        counts: ArrayLike,
        channel_states: ArrayLike | None = None,
        buffers: ArrayLike | None = None,
        rng: np.random.Generator | None = None,
        slot: ArrayLike | None = None,
    ) -> Ints:
        """The optimal attempts. Every argument may have the same leading axes.

        Args:
            counts: The packets in each queue.
            channel_states: Each channel's state, from 0. Leave it out if there are no channels.
            buffers: Each playout buffer. Leave it out if there are none.
            rng: For the draws that budgets and targets need. By default an unseeded one.
            slot: The slots played so far, for a policy that `takes_turns`. By default, the number of earlier calls.

        Returns:
            The number of attempts on each move.

        Raises:
            OptionError: An argument has the wrong shape, or the state cannot be reached.
        """
        tables, network = self._tables, self._network
        batch = np.shape(counts)[:-1]
        counts = _rows("counts", counts, batch, np.full(tables.num_queues, np.inf))
        counts = drop_surplus(counts, self._caps, tables.queue_wait)
        channel_states = _rows("channel_states", channel_states, batch, tables.channel_states.astype(float))
        flow_buffers = np.zeros((len(counts), tables.num_flows), np.int64)
        any_level = np.full(len(tables.playout_flows), np.inf)
        flow_buffers[:, tables.playout_flows] = _rows("buffers", buffers, batch, any_level)
        stage_of, row = (self._joint(channel_states, channels) for channels in (network.followed, network.channels))
        draws = np.zeros(len(counts))
        if self.takes_turns:
            # The rows start at different points of a round, so their mean usage is right at any time.
            rounds = np.sqrt(np.ravel(self._calls if slot is None else slot) / FIRST_ROUND)
            draws, self._calls = (rounds + np.arange(len(counts)) / len(counts)) % 1, self._calls + 1
        elif len(self._cumulative):
            draws = np.random.default_rng(rng).random(len(counts))

        attempts = np.zeros((len(counts), tables.num_moves), np.int64)
        for index in np.unique(stage_of) if len(network.flows) else ():
            stage, here = network.stages[index], np.flatnonzero(stage_of == index)
            column = stage.columns.start + self._state(stage, self._sorted[index], counts[here], flow_buffers[here])
            drawn = (self._cumulative[:, row[here], column] <= draws[here]).sum(axis=0)
            pairs = np.unravel_index(self._pairs[drawn, row[here], column], stage.pair_shape)
            for chain, own in zip(stage.chains, pairs, strict=True):
                attempts[here[:, None], chain.moves] = chain.attempts[own]
        return attempts.reshape(*batch, tables.num_moves)

    def _joint(self, channel_states: Ints, channels: Ints) -> Ints:
        joint = np.zeros(len(channel_states), np.int64)
        for channel in channels:
            joint = joint * self._tables.channel_states[channel] + channel_states[:, channel]
        return joint

    def _state(self, stage: StageChain, ordered: list[tuple[Ints, np.ndarray]], counts: Ints, buffers: Ints) -> Ints:
        """Each row's place among the stage's states."""
        joint = np.zeros(len(counts), np.int64)
        for flow, chain, (order, keys) in zip(self._network.flows, stage.chains, ordered, strict=True):
            state = np.column_stack([counts[:, chain.queues], buffers[:, flow], np.zeros(len(counts), np.int64)])
            own = order[np.minimum(np.searchsorted(keys, _as_keys(state)), len(keys) - 1)]
            if not np.array_equal(chain.states[own], state):
                name = self._tables.flow_names[flow]
                raise OptionError(f"counts: flow {name!r} is in a state that it can never reach")
            joint = joint * len(keys) + own
        return joint


def _as_keys(rows: Ints) -> np.ndarray:
    """Each row as one item that can be sorted and searched for."""
    return np.ascontiguousarray(rows).view(f"S{rows.itemsize * rows.shape[1]}").ravel()


def _rows(argument: str, given: ArrayLike | None, batch: tuple[int, ...], above: Floats) -> Ints:
    values = np.zeros((*batch, 0)) if given is None else np.asarray(given)
    shape = (*batch, len(above))
    if values.shape != shape or not ((values >= 0) & (values < above) & (values == np.rint(values))).all():
        raise OptionError(f"{argument} must have shape {shape} and hold whole numbers in range, counted from 0")
    return values.astype(np.int64).reshape(math.prod(batch), len(above))
