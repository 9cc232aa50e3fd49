"""What a compiled rule reads from one observation: the queues that hold packets, unspent budgets and chances."""

import numpy as np

from baselines.base import Rows
from deadline_env.compiled import Bundle, inlined, list_positive
from deadline_env.tables import NO_CHANNEL, ObservationLayout
from deadline_env.tables.arrays import Floats, Ints, Tables


class Reader(Bundle):
    """Where those facts stand in an observation. Queue q's count is column q."""

    queues: int
    queue_node: Ints
    queue_moves: Ints
    count_scale: Floats
    budget: Floats  # (nodes,) as are the next two
    debt_column: Ints
    debt_scale: Floats  # 0 without a budget
    move_chance: Ints
    move_column: Ints  # the first column of the move's one-hot channel
    move_states: Ints  # how many states that channel has
    chances: Floats
    occupied: Ints  # scratch, filled by find_occupied


def reader_for(tables: Tables, layout: ObservationLayout) -> Reader:
    """A reader with scratch space of its own."""
    fades = tables.move_channel != NO_CHANNEL
    debt_column, debt_scale = np.zeros((2, tables.num_nodes))
    debt_column[tables.budgeted] = np.arange(layout.debts.start, layout.debts.stop)
    debt_scale[tables.budgeted] = layout.debt_scale
    return Reader(
        queues=tables.num_queues,
        queue_node=tables.queue_node,
        queue_moves=tables.queue_moves,
        count_scale=layout.count_scale,
        budget=tables.budget,
        debt_column=debt_column,
        debt_scale=debt_scale,
        move_chance=tables.move_chance,
        move_column=layout.channels.start + layout.channel_offsets[tables.move_channel],
        move_states=np.where(fades, np.diff(layout.channel_offsets, append=0)[tables.move_channel], 1),
        chances=tables.chances,
        occupied=np.zeros(tables.num_queues + 1, np.int64),
    )


def number_backlogs(tables: Tables) -> tuple[Ints, int]:
    """Each queue's backlog, and how many there are. A backlog is one flow's packets at one node."""
    backlogs, queue_backlog = np.unique(tables.queue_node * tables.num_flows + tables.queue_flow, return_inverse=True)
    return queue_backlog.astype(np.int64), len(backlogs)


def spare_marks(tables: Tables, layout: ObservationLayout, slots: int) -> Floats:
    """(nodes,) for `has_spare`: the debt that a node shows when it has saved so many slots' spending."""
    marks, reserve = np.full(tables.num_nodes, np.inf), slots * tables.slot_cost
    marks[tables.budgeted] = -reserve / (reserve + layout.debt_scale)
    return marks


@inlined
def has_spare(reader: Reader, observation: Rows, node: int, marks: Floats) -> bool:
    """Whether the node has saved that much. One without a budget always has."""
    return observation[reader.debt_column[node]] <= marks[node]


@inlined
def unspent(reader: Reader, observation: Rows, node: int) -> float:
    """What the node may spend in this slot and stay out of debt."""
    shown = observation[reader.debt_column[node]] if reader.debt_scale[node] else 0.0
    return reader.budget[node] - reader.debt_scale[node] * shown / (1 - abs(shown))


@inlined
def find_occupied(reader: Reader, observation: Rows) -> int:
    """List the queues that hold packets in `reader.occupied`, and return how many."""
    return list_positive(observation, reader.queues, reader.occupied)


@inlined
def moves_of(reader: Reader, queue: int) -> range:
    return range(reader.queue_moves[queue], reader.queue_moves[queue + 1])


@inlined
def packets_in(reader: Reader, observation: Rows, queue: int) -> float:
    return observation[np.uint64(queue)] * reader.count_scale[queue]


@inlined
def count_packets(reader: Reader, observation: Rows, found: int, queue_group: Ints, totals: Floats) -> None:
    """Add the packets of each of the queues found to its group's total."""
    for item in range(found):
        totals[queue_group[reader.occupied[item]]] += packets_in(reader, observation, reader.occupied[item])


@inlined
def clear_counts(reader: Reader, found: int, queue_group: Ints, totals: Floats) -> None:
    """Undo `count_packets`, without visiting the other groups."""
    for item in range(found):
        totals[queue_group[reader.occupied[item]]] = 0


@inlined
def chance_now(reader: Reader, observation: Rows, move: int) -> float:
    """The move's chance of success in its channel's present state."""
    state = 0
    while state + 1 < reader.move_states[move] and observation[reader.move_column[move] + state] < 0.5:
        state += 1
    return reader.chances[reader.move_chance[move] + state]
