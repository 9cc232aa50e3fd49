"""The tables as the planner reads them: queues with the same future form a class, and classes that can meet a part."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from baselines.base import Flags
from baselines.theory.online_prices import DEBT_SLOTS
from deadline_env.compiled import Bundle
from deadline_env.simulator.arrays import Indices, Singles
from deadline_env.tables import DELIVERED, DROPPED, NO_CHANNEL, Tables
from deadline_env.tables.arrays import Floats, Ints


class Model(Bundle):
    """Rewards and prices are in units of the largest weight. Offsets have one more element than they have owners.

    A part's classes are consecutive. The first stands for the packets that are gone, and is worth 0. The last stand
    for the states of the part's channels: each channel counts as one more packet, which has no move.
    """

    parts: int
    part_classes: Indices  # offsets
    part_entries: Indices  # offsets
    part_channels: Indices  # offsets into the next two
    channel: Indices
    channel_class: Indices  # that of its first state

    queue_class: Indices
    class_part: Indices
    class_wait: Indices
    class_moves: Indices  # offsets, in the order of the moves of each of its queues

    move_next: Indices  # a class
    move_reward: Singles
    move_floor: Singles  # the gain that it must pass: -inf where to leave its room unused can only lose
    move_link: Indices
    move_node: Indices
    move_cost: Floats
    move_chance: Indices
    move_channel: Indices  # links that do not fade read a last channel, which is always in state 0
    chances: Floats

    limits: int
    link_limits: Indices
    limit_of_link: Indices
    limit_peak: Ints

    queue_entry: Indices  # the entry whose new packets join the queue
    entry_class: Indices
    entry_mean: Floats  # arrivals a slot
    entry_share: Floats
    entry_rates: Indices  # where its flow's rates start in `state_rate`
    entry_channel: Indices
    state_rate: Floats

    budgets: int
    budget_node: Indices
    budget: Floats
    top_price: Floats  # κ
    price_step: Floats  # for each unit of debt


def build_model(tables: Tables) -> Model:
    """The model of a scenario that has moves."""
    merged, queues = _merge_queues(tables)
    part_of = _find_parts(tables, merged, len(queues))[merged]  # of each queue
    entries = np.flatnonzero(tables.entry_queue != DROPPED)
    entries = entries[np.argsort(part_of[tables.entry_queue[entries]], kind="stable")]
    entry_queue, entry_flow = tables.entry_queue[entries], tables.queue_flow[tables.entry_queue[entries]]
    on_moves = np.c_[part_of[tables.move_queue], tables.move_channel]
    used = np.unique(np.r_[on_moves, np.c_[part_of[entry_queue], tables.flow_channel[entry_flow]]], axis=0)
    channel_part, channel = used[used[:, 1] != NO_CHANNEL].T

    # List the classes of those gone, of packets and of channel states, and then number them part by part.
    parts, states = part_of.max() + 1, tables.channel_states[channel]
    listed_part = np.r_[np.arange(parts), part_of[queues], np.repeat(channel_part, states)]
    order = np.argsort(listed_part, kind="stable")
    number = np.argsort(order)
    queue_class, gone = number[parts + merged], number[part_of]  # of each queue
    class_wait, move_count = np.arange(len(number)), np.zeros(len(number), np.int64)
    class_wait[queue_class] = np.where(tables.queue_wait == DROPPED, gone, queue_class[tables.queue_wait])
    move_count[queue_class] = np.diff(tables.queue_moves)
    moves = np.flatnonzero(np.isin(tables.move_queue, queues))
    moves = moves[np.argsort(queue_class[tables.move_queue[moves]], kind="stable")]

    unit, delivers = tables.weight.max() or 1.0, tables.move_next == DELIVERED
    queue_entry = np.zeros(tables.num_queues, np.int64)
    queue_entry[entry_queue] = np.arange(len(entries))
    top_price, channels = tables.overspend_price[tables.budgeted] / unit, len(tables.channel_names)
    return Model(
        parts=parts,
        part_classes=_offsets(listed_part, parts),
        part_entries=_offsets(part_of[entry_queue], parts),
        part_channels=_offsets(channel_part, parts),
        channel=channel,
        channel_class=number[parts + len(queues) + np.cumsum(states) - states],
        queue_class=queue_class,
        class_part=listed_part[order],
        class_wait=class_wait,
        class_moves=np.append(0, np.cumsum(move_count)),
        move_next=np.where(delivers, gone[tables.move_queue], queue_class[tables.move_next])[moves],
        move_reward=(delivers * tables.weight[tables.move_flow] / unit)[moves],
        move_floor=np.where(_cannot_harm(tables), -np.inf, 0)[moves],
        **{name: getattr(tables, name)[moves] for name in ("move_link", "move_node", "move_cost", "move_chance")},
        move_channel=np.where(tables.move_channel == NO_CHANNEL, channels, tables.move_channel)[moves],
        limits=tables.num_limits,
        **{name: getattr(tables, name) for name in ("chances", "link_limits", "limit_of_link", "limit_peak")},
        queue_entry=queue_entry,
        entry_class=queue_class[entry_queue],
        entry_mean=tables.entry_rate[entries],
        entry_share=tables.entry_share[entries],
        entry_rates=tables.flow_state_rates[entry_flow],
        entry_channel=np.where(tables.flow_channel == NO_CHANNEL, channels, tables.flow_channel)[entry_flow],
        state_rate=tables.state_rate,
        budgets=len(tables.budgeted),
        budget_node=tables.budgeted,
        budget=tables.budget[tables.budgeted],
        top_price=top_price,
        price_step=top_price / (DEBT_SLOTS * tables.slot_cost),
    )


def _merge_queues(tables: Tables) -> tuple[Ints, Ints]:
    """Number the queues so that those with the same future agree. Also returns one queue for each number."""
    numbers: dict[tuple[object, ...], int] = {}
    merged = np.full(tables.num_queues + 1, -1)  # the last is read for DROPPED and DELIVERED
    for queue in np.argsort(tables.queue_slots, kind="stable"):
        moves = slice(*tables.queue_moves[queue : queue + 2])
        onward = tables.move_chance[moves].tobytes(), merged[tables.move_next[moves]].tobytes()
        future = tables.weight[tables.queue_flow[queue]], merged[tables.queue_wait[queue]], *onward
        merged[queue] = numbers.setdefault(future, len(numbers))
    return merged[:-1], np.unique(merged[:-1], return_index=True)[1]


def _find_parts(tables: Tables, merged: Ints, classes: int) -> Ints:
    """Join each class to those that it leads to, and through its links to their hard limits."""
    links, waits, forwards = len(tables.link_names), tables.queue_wait != DROPPED, tables.move_next != DELIVERED
    limited = np.diff(tables.link_limits)[tables.move_link] > 0
    used = np.isin(tables.limit_link, tables.move_link)
    edges = np.r_[
        np.c_[merged, merged[tables.queue_wait]][waits],
        np.c_[merged[tables.move_queue], merged[tables.move_next]][forwards],
        np.c_[merged[tables.move_queue], classes + tables.move_link][limited],
        np.c_[classes + tables.limit_link, classes + links + tables.limit_of_link][used],
    ]
    size = classes + links + tables.num_limits
    _, part = connected_components(coo_array((np.ones(len(edges)), edges.T), (size, size)), directed=False)
    return np.unique(part[:classes], return_inverse=True)[1]


def _cannot_harm(tables: Tables) -> Flags:
    """(moves,) those that spend no budget, and deliver the packet or take it over the only link that it has."""
    first = tables.queue_moves[:-1]
    one_link = np.minimum.reduceat(tables.move_link, first) == np.maximum.reduceat(tables.move_link, first)
    return np.isinf(tables.budget[tables.move_node]) & (one_link[tables.move_queue] | (tables.move_next == DELIVERED))


def _offsets(part: Ints, parts: int) -> Ints:
    return np.append(0, np.cumsum(np.bincount(part, minlength=parts)))
