"""The packets of a window of slots, with their arrivals and channel paths known, as a graph over (queue, slot)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deadline_env.optimum.states import members, offsets
from deadline_env.simulator import Batch
from deadline_env.tables.arrays import DROPPED, Floats, Ints, Tables


class Draw(NamedTuple):
    """What chance decides in a window, whatever the agent does."""

    arrivals: Ints  # (slots, queues)
    channels: Ints  # (slots + overhang, channels + 1) the last column is what NO_CHANNEL reads


class Window(NamedTuple):
    """A state is a (queue, slot) that a packet of the window can reach, and a choice is an attempt from it.

    States are sorted by falling slots left, and choices by state. One more state, the last, is where a packet ends.
    """

    levels: Ints  # offsets of the states with equal slots left
    state_queue: Ints
    state_slot: Ints
    state_wait: Ints
    state_arrivals: Floats
    choice_state: Ints
    choice_move: Ints
    choice_next: Ints
    choice_chance: Floats

    @property
    def choice_slot(self) -> Ints:
        return self.state_slot[self.choice_state]

    @property
    def choice_wait(self) -> Ints:
        return self.state_wait[self.choice_state]

    def with_choices(self, choices: Ints) -> "Window":
        """The window with these of its choices, which ascend and may repeat."""
        return self._replace(**{name: getattr(self, name)[choices] for name in self._fields if "choice" in name})

    def values(self, reward: Floats) -> Floats:
        """(states + 1,) the most that a packet can earn from each state on, when each choice pays `reward`."""
        value = np.zeros(len(self.state_wait) + 1)
        firsts = np.searchsorted(self.choice_state, self.levels)
        for level in range(len(self.levels) - 2, -1, -1):
            states, choices = slice(*self.levels[level : level + 2]), slice(*firsts[level : level + 2])
            value[states] = value[self.state_wait[states]]
            state, after = self.choice_state[choices], value[self.choice_next[choices]]
            sent = value[state] + self.choice_chance[choices] * (after - value[state]) + reward[choices]
            np.maximum.at(value, state, sent)
        return value


def overhang(tables: Tables) -> int:
    """For how many slots a window's packets can outlive it."""
    return int(tables.queue_slots.max(initial=1)) - 1


def draw(batch: Batch, slots: int, rng: np.random.Generator, check: Callable[[], None]) -> Draw:
    """Watch one env in which nothing is sent: the packets that did not just age into their queue are new."""
    tables, layout = batch.tables, batch.layout
    idle = np.full((1, tables.num_moves), -1, np.float32)
    batch.seed([rng])
    observations = np.repeat(batch.reset().observation, slots + overhang(tables), axis=0)
    for later in observations[1:]:
        check()
        later[:] = batch.step(idle).observation[0]
    arrivals = layout.decode_counts(observations[:slots])
    staying = np.flatnonzero(tables.queue_wait != DROPPED)
    arrivals[1:, tables.queue_wait[staying]] -= arrivals[:-1, staying]
    return Draw(arrivals, np.pad(layout.decode_channels(observations), ((0, 0), (0, 1))))


def unfold(tables: Tables, drawn: Draw, check: Callable[[], None]) -> Window:
    """List the states that the drawn packets can reach, and their choices."""
    span = len(drawn.channels) + 1
    by_age = np.argsort(-tables.queue_slots, kind="stable")
    rank, end = np.append(np.argsort(by_age), 0), tables.num_queues * span

    def keys(queue: Ints, slot: Ints) -> Ints:
        return np.where(queue >= 0, rank[queue] * span + slot, end)

    def expand(states: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        queue, slot = by_age[states // span], states % span
        state, place = members(offsets(np.diff(tables.queue_moves)[queue]))
        move = tables.queue_moves[queue[state]] + place
        return state, move, keys(tables.move_next[move], slot[state] + 1), keys(tables.queue_wait[queue], slot + 1)

    slot, queue = np.nonzero(drawn.arrivals)
    levels, reached = [], np.zeros(0, np.int64)
    for slots_left in range(overhang(tables) + 1, 0, -1):
        check()
        new = tables.queue_slots[queue] == slots_left
        levels.append(np.union1d(reached[reached < end], keys(queue[new], slot[new])))
        reached = np.concatenate(expand(levels[-1])[2:])

    states = np.concatenate(levels)
    state, move, after, wait = expand(states)
    arrivals = np.zeros(len(states))
    arrivals[np.searchsorted(states, keys(queue, slot))] = drawn.arrivals[slot, queue]
    channel_state = drawn.channels[states[state] % span, tables.move_channel[move]]
    return Window(
        levels=offsets(np.array([len(level) for level in levels])),
        state_queue=by_age[states // span],
        state_slot=states % span,
        state_wait=np.searchsorted(states, wait),
        state_arrivals=arrivals,
        choice_state=state,
        choice_move=move,
        choice_next=np.searchsorted(states, after),
        choice_chance=tables.chances[tables.move_chance[move] + channel_state],
    )
