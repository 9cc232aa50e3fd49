"""The states of one packet: its queue, and the joint state of the channels still ahead of it.

Channels are independent of each other and of what is sent, so one that a packet can no longer meet tells it nothing.
Without fading there is one state per queue and one choice per move.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deadline_env import limits
from deadline_env.compiled import kernel
from deadline_env.errors import OptionError, TooLargeError
from deadline_env.tables.arrays import DELIVERED, DROPPED, NO_CHANNEL, Floats, Ints, Tables

# Far above rounding error and far below any duality gap that matters.
TIE = 1e-13


class Matrices(NamedTuple):
    """The channels' matrices, one below the other and without their zeros, which fill nearly all of a cycle's."""

    rows: Ints  # offsets
    column: Ints
    chance: Floats


class PacketStates(NamedTuple):
    """State `queue_states[q] + j` is queue q with joint channel state j. Choice `move_choices[m] + j` is move m there.

    After the live states come one for a dropped packet, and one per flow for a delivered packet.
    """

    order: Ints  # (queues,) every queue comes after those that it leads to
    queue_moves: Ints  # offsets
    queue_states: Ints  # offsets
    queue_channels: Ints  # (queues, axes) the channels ahead, padded with NO_CHANNEL; the first varies fastest in j
    state_wait: Ints  # (states,) the state of a packet that stays, before the channels step
    move_choices: Ints  # offsets
    move_tie: Floats  # (moves,) where sending and waiting tie, send only if that brings the packet nearer
    choice_next: Ints  # (choices,) the state of a success, before the channels step
    choice_chance: Floats  # (choices,)
    channel_size: Ints  # (channels + 1,) the last entry is 1, and is what NO_CHANNEL reads
    channel_rows: Ints  # offsets of each channel's rows in the two below
    transitions: Matrices
    transposes: Matrices


def offsets(sizes: Ints) -> Ints:
    """The start of each of consecutive ranges with these sizes, and the end of the last."""
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes, dtype=np.int64)])


def members(ranges: Ints) -> tuple[Ints, Ints]:
    """For each element under these offsets, its owner and its place within the owner's range."""
    owner = np.repeat(np.arange(len(ranges) - 1), np.diff(ranges))
    return owner, np.arange(len(owner)) - ranges[owner]


def build_states(tables: Tables) -> PacketStates:
    """List the packet states, or refuse before taking memory for them."""
    order = np.lexsort((tables.queue_slots, tables.queue_flow))
    channel_size = np.array([*(len(law) for law in tables.channel_law), 1], np.int64)
    channels = _channels_ahead(tables, order, channel_size)
    joint_count = channel_size[channels].prod(axis=1)
    queue_states, move_choices = offsets(joint_count), offsets(joint_count[tables.move_queue])
    if move_choices[-1] > limits.MAX_PACKET_STATES:
        raise TooLargeError(
            f"{tables.name}: the optimum needs {move_choices[-1]:,} pairs of a move and a joint state of the "
            f"channels ahead, and the limit is {limits.MAX_PACKET_STATES:,}. Let links share channels, or shorten "
            "the deadlines. The environment still runs"
        )
    dropped = queue_states[-1]

    def follow(queue: Ints, joint: Ints, target: Ints) -> Ints:
        kept = _project(channels, queue, joint, channels, target, channel_size) if channels.size else 0
        return queue_states[target] + kept

    queue, joint = members(queue_states)
    wait = tables.queue_wait[queue]
    state_wait = np.where(wait == DROPPED, dropped, follow(queue, joint, wait))

    move, joint = members(move_choices)
    queue, after = tables.move_queue[move], tables.move_next[move]
    choice_next = np.where(after == DELIVERED, dropped + 1 + tables.queue_flow[queue], follow(queue, joint, after))
    own_channel = tables.move_channel[:, None].copy()
    own_state = _project(channels, queue, joint, own_channel, move, channel_size) if channels.size else 0

    hops_after = np.where(tables.move_next == DELIVERED, 0, tables.queue_hops[tables.move_next])
    return PacketStates(
        order=order,
        queue_moves=tables.queue_moves.copy(),
        queue_states=queue_states,
        queue_channels=channels,
        state_wait=state_wait,
        move_choices=move_choices,
        move_tie=np.where(hops_after < tables.queue_hops[tables.move_queue], TIE, -TIE),
        choice_next=choice_next,
        choice_chance=tables.chances[tables.move_chance[move] + own_state],
        channel_size=channel_size,
        channel_rows=offsets(channel_size[:-1]),
        transitions=_stacked(tables.channel_transition),
        transposes=_stacked([matrix.T for matrix in tables.channel_transition]),
    )


def _stacked(matrices: Sequence[Floats]) -> Matrices:
    none = np.zeros(0, np.int64)
    return Matrices(
        rows=offsets(np.concatenate([none, *(np.count_nonzero(matrix, axis=1) for matrix in matrices)])),
        column=np.concatenate([none, *(np.nonzero(matrix)[1] for matrix in matrices)]),
        chance=np.concatenate([np.zeros(0), *(matrix[matrix != 0] for matrix in matrices)]),
    )


def joint_states(states: PacketStates, channel_states: ArrayLike | None) -> Ints:
    """Each queue's joint state (..., queues), given every channel's state (..., channels)."""
    sizes = states.channel_size[:-1]
    seen = np.zeros(0, np.int64) if channel_states is None else np.asarray(channel_states)
    if seen.shape[-1:] != sizes.shape or ((seen < 0) | (seen >= sizes) | (seen % 1 != 0)).any():
        raise OptionError(f"channel_states must give a state, counted from 0, for each of the {len(sizes)} channels")
    seen = np.concatenate([seen.astype(np.int64), np.zeros((*seen.shape[:-1], 1), np.int64)], axis=-1)
    joint = np.zeros((*seen.shape[:-1], len(states.order)), np.int64)
    for channel in states.queue_channels.T[::-1]:
        joint = joint * states.channel_size[channel] + seen[..., channel]
    return joint


def state_law(states: PacketStates, channel_laws: tuple[Floats, ...]) -> Floats:
    """The probability of each state given its queue, when the channels follow these laws."""
    queue, joint = members(states.queue_states)
    chances = np.concatenate([*channel_laws, np.ones(1)])
    first = offsets(states.channel_size)[:-1]
    law = np.ones(len(queue))
    for channels in states.queue_channels.T:
        channel = channels[queue]
        joint, own_state = np.divmod(joint, states.channel_size[channel])
        law *= chances[first[channel] + own_state]
    return law


def entry_law(states: PacketStates, tables: Tables) -> Floats:
    """The probability of each state given its queue, for a packet that has just arrived.

    It finds the channels in their stationary law, but for one that its arrivals follow: there each state counts in
    proportion to its rate.
    """
    law = state_law(states, tables.channel_law)
    queue, joint = members(states.queue_states)
    flow = tables.queue_flow[queue]
    followed = np.where(tables.rate[flow] > 0, tables.flow_channel[flow], NO_CHANNEL)
    for channels in states.queue_channels.T:
        joint, own_state = np.divmod(joint, states.channel_size[channels[queue]])
        here = (channels[queue] == followed) & (followed != NO_CHANNEL)
        law[here] *= tables.state_rate[tables.flow_state_rates[flow[here]] + own_state[here]] / tables.rate[flow[here]]
    return law


def _channels_ahead(tables: Tables, order: Ints, channel_size: Ints) -> Ints:
    varying = np.where(channel_size[tables.move_channel] > 1, tables.move_channel, NO_CHANNEL)
    most = limits.MAX_JOINT_CHANNEL_STATES
    axes = min(len(np.unique(varying[varying != NO_CHANNEL])), most.bit_length())
    channels = np.full((tables.num_queues, axes), NO_CHANNEL, np.int64)
    if axes == 0:
        return channels
    routes = (tables.queue_moves, tables.queue_wait, tables.move_next)
    crowded = _gather_channels(order, routes, varying, channel_size, most, channels)
    if crowded >= 0:
        flow, node = tables.flow_names[tables.queue_flow[crowded]], tables.node_names[tables.queue_node[crowded]]
        raise TooLargeError(
            f"{tables.name}: the channels ahead of flow {flow!r} at node {node!r} have more than {most:,} "
            "joint states, which is the limit for the optimum. Let links share channels, or give them fewer states. "
            "The environment still runs"
        )
    return np.ascontiguousarray(channels[:, (channels != NO_CHANNEL).any(axis=0)])


@kernel
def _gather_channels(
    order: Ints, routes: tuple[Ints, Ints, Ints], move_channel: Ints, channel_size: Ints, most: int, channels: Ints
) -> int:
    """Give each queue the channels of its moves and of the queues it leads to. Return one that has too many, or -1."""
    queue_moves, queue_wait, move_next = routes
    for queue in order:
        joint = 1
        for move in range(queue_moves[queue], queue_moves[queue + 1]):
            joint *= _include(channels[queue], move_channel[move], channel_size)
            for later in (move_next[move], queue_wait[queue]):
                for axis in range(channels.shape[1] if later >= 0 else 0):
                    joint *= _include(channels[queue], channels[later, axis], channel_size)
                    if joint > most:
                        return queue
            if joint > most:
                return queue
    return -1


@kernel
def _include(row: Ints, channel: int, channel_size: Ints) -> int:
    """Add the channel to the row if it is new, and return the factor by which the joint states grow."""
    for axis in range(len(row)):
        if row[axis] == channel:
            return 1
        if row[axis] == NO_CHANNEL:
            row[axis] = channel
            break
    return channel_size[channel]


@kernel
def _project(channels: Ints, queue: Ints, joint: Ints, kept: Ints, target: Ints, channel_size: Ints) -> Ints:
    """Rewrite each joint state of `channels[queue]` as one of its subset `kept[target]`."""
    projected = np.zeros(len(joint), np.int64)
    own_state = np.zeros(len(channel_size), np.int64)
    for i in range(len(joint)):
        rest = joint[i]
        for axis in range(channels.shape[1]):
            channel = channels[queue[i], axis]
            rest, own_state[channel] = divmod(rest, channel_size[channel])
        for axis in range(kept.shape[1] - 1, -1, -1):
            channel = kept[target[i], axis]
            projected[i] = projected[i] * channel_size[channel] + own_state[channel]
    return projected
