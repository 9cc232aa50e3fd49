"""The backward sweep: every move leads to a queue with fewer slots left, so values follow from the last slot back."""

from collections.abc import Iterator

import numpy as np

from deadline_env.tables.arrays import DELIVERED, Floats, Ints, Structure


def moves_by_slots_left(known: Structure) -> list[Ints]:
    """The moves of queues with 1 slot left, then 2, and so on."""
    slots = known.queue_slots[known.move_queue]
    order = np.argsort(slots, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(slots[order])) + 1)


def backward_sweep(known: Structure, values: Floats, delivered: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
    """For each number of slots left: its moves, and the values after a success and after staying.

    The caller then writes the `values` (..., queues + 1) of those moves' queues. The last is that of a dropped packet.
    `delivered` (..., moves) is the value where a success delivers.
    """
    for moves in moves_by_slots_left(known):
        ahead, wait = known.move_next[moves], known.queue_wait[known.move_queue[moves]]
        yield moves, np.where(ahead == DELIVERED, delivered[..., moves], values[..., ahead]), values[..., wait]
