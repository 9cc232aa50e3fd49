"""Counting what each episode's packets met and did, by packet state: a queue, and the channels ahead of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deadline_env.compiled import entry_point, inlined, lean_kernel
from deadline_env.evaluation.episodes import Array
from deadline_env.optimum.states import PacketStates
from deadline_env.simulator import SHARE_ERROR, Batch, Slot
from deadline_env.tables.arrays import NO_CHANNEL, Floats, Ints


class Counts(NamedTuple):
    """Sums over consecutive slots. Every array has a leading episode axis."""

    arrived: Floats  # (flows,) with those that were hopeless at once
    visits: Floats  # (states,) packets that the agent saw
    attempts: Floats  # (choices,)
    successes: Floats  # (choices,)
    rounding: Floats  # (choices,) attempts less share × count, where nothing trims them
    carried: Floats  # (states,) packets handed on, as the next slot found them; whole only where channels fade
    first: Floats  # (states,) the packets that the first slot took over
    last: Floats  # (states,) the packets that the last slot handed on


class _Routes(NamedTuple):
    count_scale: Floats  # (queues,)
    moves: Array  # offsets; unsigned indices need no check for a wrap-around
    queue_wait: Ints
    move_next: Ints
    move_rounded: Array  # whether its attempts are just share × count, rounded at random


class Counter:
    """Adds up a batch's slots. The batch must be made with `keep_traffic`."""

    def __init__(self, batch: Batch, states: PacketStates, start: Slot) -> None:
        tables = batch.tables
        self._batch, self._states = batch, states
        self._arriving, *self._traffic = batch.traffic_views()
        self._kernel: Callable[..., None] | None = None
        rounded = (np.diff(tables.link_limits) == 0)[tables.move_link] & (batch.action_mode == "share")
        self._routes = _Routes(
            batch.layout.count_scale, tables.queue_moves.astype(np.uint64), tables.queue_wait, tables.move_next, rounded
        )
        self._occupied = np.empty(tables.num_queues, np.uint64)
        self._widths = tables.num_flows, len(states.state_wait), len(states.choice_next)
        self._counts = self._empty(np.zeros((batch.num_envs, len(states.state_wait))))
        self._seen, self._channels, self._arrived = self._read(start)

    def add(self, actions: Array, slot: Slot, *, last: bool) -> Counts | None:
        """Count the slot that these actions played. With `last`, return the sums so far, and start anew."""
        counts, seen, channels = self._counts, self._seen, self._channels
        np.add(counts.arrived, self._arrived, out=counts.arrived)
        self._seen, self._channels, self._arrived = self._read(slot)
        played = seen, self._batch.as_actions(actions), *self._traffic
        arguments = self._states, self._routes, played, channels, self._channels, counts, last, self._occupied
        self._kernel = self._kernel or entry_point(_count, *arguments)
        self._kernel(*arguments)
        if not last:
            return None
        np.add(counts.carried, counts.last, out=counts.carried)
        self._counts = self._empty(counts.last)
        return counts

    def _read(self, slot: Slot) -> tuple[Array, Ints, Ints]:
        seen = slot.observation.copy()  # an agent may scale its observation in place
        return seen, self._batch.layout.decode_channels(seen), self._arriving.copy()

    def _empty(self, first: Floats) -> Counts:
        flows, states, choices = ((len(first), width) for width in self._widths)
        sums = map(np.zeros, (flows, states, choices, choices, choices, states))
        return Counts(*sums, first=first, last=np.zeros(states))  # type: ignore[misc]


@lean_kernel
def _count(
    states: PacketStates,
    routes: _Routes,
    played: tuple[Array, Array, Ints, Ints],
    channels: Ints,
    next_channels: Ints,
    counts: Counts,
    last: bool,
    occupied: Array,
) -> None:
    carried, follow = counts.last if last else counts.carried, last or states.queue_channels.size > 0
    seen, actions, attempts, successes = played
    for env in range(len(seen)):
        held = 0
        for queue in range(len(occupied)):  # without a branch, which the processor would often guess wrong
            occupied[held] = queue
            held += seen[env, queue] > 0
        for queue in occupied[:held]:
            staying = packets = np.rint(seen[env, queue] * routes.count_scale[queue])
            joint, first, end = (
                _joint(states, queue, channels, env),
                routes.moves[queue],
                routes.moves[queue + np.uint64(1)],
            )
            counts.visits[env, np.uint64(states.queue_states[queue] + joint)] += packets
            total_share = 0.0
            for move in range(first, end):
                total_share += _share(actions[env, move])
            for move in range(first, end):
                choice = np.uint64(states.move_choices[move] + joint)
                asked = _share(actions[env, move]) * packets / max(total_share, 1.0)
                if asked == 0 and attempts[env, move] == 0:  # as most moves are; their sums need not be fetched
                    continue
                # The simulator takes a nearly whole product as that number, which involves no luck.
                rounded = routes.move_rounded[move] & (abs(asked - np.rint(asked)) > packets * SHARE_ERROR)
                counts.rounding[env, choice] += rounded * (attempts[env, move] - asked)
                counts.attempts[env, choice] += attempts[env, move]
                counts.successes[env, choice] += successes[env, move]
                staying -= successes[env, move]
                if follow:
                    _hand_on(states, routes.move_next[move], next_channels, env, successes[env, move], carried)
            if follow:
                _hand_on(states, routes.queue_wait[queue], next_channels, env, staying, carried)


@inlined
def _hand_on(states: PacketStates, queue: int, channels: Ints, env: int, packets: float, carried: Floats) -> None:
    if queue >= 0:  # neither dropped nor delivered
        carried[env, states.queue_states[queue] + _joint(states, queue, channels, env)] += packets


@inlined
def _joint(states: PacketStates, queue: int, channels: Ints, env: int) -> int:
    joint = 0
    for axis in range(states.queue_channels.shape[1] - 1, -1, -1):
        channel = states.queue_channels[queue, axis]
        if channel != NO_CHANNEL:
            joint = joint * states.channel_size[channel] + channels[env, channel]
    return joint


@inlined
def _share(action: float) -> float:
    return min(max(0.5 * np.float64(action) + 0.5, 0.0), 1.0)
